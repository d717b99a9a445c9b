-- One row per row of the extracts, kept or not, in the study's vocabulary.
-- _first and _last are the first and last days observed; _term_last ignores the valuation date.
{% from "intake/macros.sql" import day, recoded %}
{# Policy systems write an open end as a blank, or as a day such as 31 December 9999. #}
{% set is_open = "(end_date IS NULL OR year(end_date) > %d)" % years[1] %}
WITH mapped AS (
{% for source, reading, offset, levels in inputs %}
    {% set roles = source.columns %}
    SELECT
        {{ offset }} + _row AS _key,
        _file,
        _reason,
        {{ source.title | literal }} AS source,
        {% if roles.policy_id %}
        policy_id,
        {% else %}
        {{ (source.policy_prefix or (source.title ~ ":" if inputs | length > 1 else "")) | literal }} || _row AS policy_id,
        {% endif %}
        {{ "year(start_date)" if roles.start_date else "year" }} AS year,
        exposure AS _given_exposure,
        {{ source.max_exposure or "NULL" }}::DOUBLE AS _max_exposure,
        least(exposure, {{ source.max_exposure or "NULL" }}) AS exposure,
        {% if roles.start_date %}
        start_date AS _first,
        {% if roles.end_date %}
        coalesce(if({{ is_open }}, NULL, end_date), _cancel_date - 1, {{ day(valuation_date) }}) AS _end,
        {% elif roles.exposure %}
        try(start_date + greatest(round(exposure * 365.25)::INTEGER, 1) - 1) AS _end,
        {% else %}
        -- Counted from the first of the month, so that a year from 29 February ends on 28 February.
        make_date(year(start_date) + 1, month(start_date), 1) + (day(start_date) - 2)::INTEGER AS _end,
        {% endif %}
        {% elif roles.has_days %}
        try(make_date(year, 1, 1)) AS _first,
        try(make_date(year, 12, 31)) AS _end,
        {% else %}
        NULL::DATE AS _first,
        NULL::DATE AS _end,
        {% endif %}
        {{ is_open if roles.end_date else "false" }} AS _open,
        start_date AS _written,
        _cancel_date,
        premium,
        _deductible,
        _limit,
        {{ "false" if roles.premium else "true" }} AS _sums_covers,
        {% if claims_on_rows and not roles.claim_count %}
        (coalesce(claim_amount, 0) <> 0)::BIGINT AS claim_count,
        {% elif claims_on_rows %}
        -- A blank count with no cost is how a join exports "no claim".
        coalesce(claim_count, 0) AS claim_count,
        {% else %}
        coalesce(claim_count, try_cast(_stated_claims AS BIGINT)) AS claim_count,
        {% endif %}
        {{ "claim_count::DOUBLE AS " if claims_on_rows and not has_amounts }}claim_amount,
        {{ "claim_count IS NULL" if claims_on_rows and roles.claim_count else "false" }} AS _uncounted,
        {% for name in own %}
        {% if name in labels and name not in reading.present %}
        {{ source.title | literal }} AS {{ name | identifier }},
        {% else %}
        {{ recoded(name | identifier, levels.get(name)) | trim }} AS {{ name | identifier }},
        {% endif %}
        {% endfor %}
        _held_out
    FROM {{ reading.table | identifier }}
    {{ "UNION ALL" if not loop.last }}
{% endfor %}
)
SELECT
    *,
    CASE WHEN _end IS NOT NULL THEN least(_end, _cancel_date - 1) END AS _term_last,
    CASE WHEN _end IS NOT NULL THEN least(_end, _cancel_date - 1, {{ day(valuation_date) }}) END AS _last
FROM mapped
