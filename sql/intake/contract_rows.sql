-- One row per row of the extracts, kept or not, in the study's vocabulary.
-- _first and _last are the first and last days observed; _term_last ignores the valuation date.
{% from "intake/macros.sql" import day, recoded, share_of_year, year_days, year_from %}
{# Policy systems write an open end as a blank, or as a day such as 31 December 9999. #}
{% set is_open = "(end_date IS NULL OR year(end_date) > %d)" % years[1] %}
WITH mapped AS (
{% for source, reading, offset, levels, meaning in inputs %}
    {% set is_transaction = meaning.rows == "transactions" %}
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
        {{ is_transaction }} AS _is_transaction,
        {{ meaning.rows == "cells" }} AS _is_cell,
        '{{ meaning.premium_basis }}' AS _basis,
        {{ usual_refund if source.cancellation_refund is none else source.cancellation_refund }}::DOUBLE AS _refund,
        {{ meaning.premium }} AS _amount,
        _type,
        _exclusive,
        {{ "NULL::DOUBLE" if is_transaction else "exposure" }} AS _given_exposure,
        {{ source.max_exposure or "NULL" }}::DOUBLE AS _max_exposure,
        if(_given_exposure IS NULL, NULL, least(_given_exposure, _max_exposure)) AS exposure,
        {% if roles.start_date %}
        start_date AS _first,
        {% if roles.end_date or is_transaction %}
        coalesce(if({{ is_open }}, NULL, end_date), _cancel_date - 1, {{ day(valuation_date) }}) AS _end,
        {% elif roles.exposure %}
        try(start_date + greatest(round(exposure * 365.25)::INTEGER, 1) - 1) AS _end,
        {% else %}
        {{ year_from("start_date") }} AS _end,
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
    WHERE _type IS DISTINCT FROM 'netted'
    {{ "UNION ALL" if not loop.last }}
{% endfor %}
)
SELECT
    *,
    CASE WHEN _end IS NOT NULL THEN least(_end, _cancel_date - 1) END AS _term_last,
    CASE WHEN _end IS NOT NULL THEN least(_end, _cancel_date - 1, {{ day(valuation_date) }}) END AS _last,
    -- The years that the premium pays for and, where that is not a year, the share of the annual premium that a day earns.
    CASE _basis {% for basis in bases %}WHEN '{{ basis }}' THEN {{ share_of_year(basis) }} {% endfor %}END AS _share,
    CASE WHEN _basis IN ('term', 'written', 'earned') AND exposure IS NULL THEN 1 / {{ year_days("_first") }} END AS _earning
FROM mapped
