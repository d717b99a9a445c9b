-- One row per kept row and calendar year, with its side tables joined and its factors cleaned.
-- _test is the number of the first test that it fails.
{% from "intake/macros.sql" import total %}
{% set money = ["premium"] + own_premiums %}
WITH spans AS (
    SELECT
        contract_rows.* REPLACE (
            coalesce(_won_first, _first) AS _first,
            coalesce(_won_last, _last) AS _last,
            {% for name in money %}
            {{ name }} / _share AS {{ name }},
            {% endfor %}
            coalesce(_term_start, _written) AS _written
        ),
        coalesce(_rank, _key) AS _rank,
        _key AS _claims_key,
        -- A given exposure is shared over the whole term, unless it was already cut at the valuation date.
        if(abs(exposure - (contract_rows._last - contract_rows._first + 1) / 365.25) < least(0.01, (_term_last - contract_rows._last) / 730),
            contract_rows._last, _term_last)
            - contract_rows._first + 1 AS _term_days
    FROM contract_rows
    LEFT JOIN (SELECT _key, _rank, _term_start FROM contested_rows) USING (_key)
    LEFT JOIN won_spans USING (_key)
    {% if has_transactions %}
    ANTI JOIN term_rows USING (_key)
    {% endif %}
    WHERE _reason IS NULL
    {% if has_transactions %}
    UNION ALL
    SELECT
        contract_rows.* REPLACE (
            _won_first AS _first,
            _won_last AS _last,
            {% for name in money + ["_earning", "claim_count", "claim_amount"] %}
            span.{{ name }} AS {{ name }},
            {% endfor %}
            _term_start AS _written
        ),
        _key, term, NULL
    FROM contract_rows
    JOIN term_spans AS span USING (_key)
    WHERE is_covered AND _reason IS NULL
    {% endif %}
),
years AS (
    SELECT * REPLACE (unnest(if(_first IS NULL, [year], generate_series(year(_first), year(_last)))) AS year)
    FROM spans
),
cut AS (
    SELECT
        *,
        CASE WHEN _first IS NOT NULL THEN greatest(_first, make_date(year, 1, 1)) END AS start_date,
        CASE WHEN _first IS NOT NULL THEN least(_last, make_date(year, 12, 31)) END AS end_date
    FROM years
),
earned AS (
    SELECT * REPLACE (
        CASE
            WHEN start_date IS NULL THEN coalesce(exposure, 1)
            WHEN exposure IS NULL THEN (end_date - start_date + 1) / dayofyear(make_date(year, 12, 31))
            ELSE exposure * ((end_date - start_date + 1) / _term_days)
        END AS exposure
    )
    FROM cut
),
{% set stages = [("joined", "earned", false), ("looked_up", "joined", true)] %}
{% for stage, previous, is_lookup in stages %}
{% set tables = sides | selectattr("is_lookup", "eq", is_lookup) | list %}
{{ stage }} AS (
    SELECT
        {{ previous }}.*,
        {% for name in joined if (name in classes) == is_lookup %}
        coalesce({% for side in tables if name in side.supplies %}{{ side.table }}.{{ name | identifier }}{{ ", " if not loop.last }}{% endfor %}) AS {{ name | identifier }},
        {% endfor %}
    FROM {{ previous }}
    {% for side in tables %}
    LEFT JOIN (FROM {{ side.table }} WHERE _reason IS NULL) AS {{ side.table }}
        ON {% for own, theirs in side.keys.items() %}{{ side.table }}.{{ own }} = {{ previous }}.{{ theirs | identifier }}{{ " AND " if not loop.last }}{% endfor +%}
    {% endfor %}
),
{% endfor %}
cleaned AS (
    SELECT
        * REPLACE (
            {% for column in checked %}
            {{ column.cleaned(column.name | identifier) }} AS {{ column.name | identifier }},
            {% endfor %}
            if(_sums_covers, {{ total(cover_premiums) if cover_premiums else "NULL" }}, premium) AS premium
        ),
        {% for column in checked %}
        {{ column.is_code(column.name | identifier) }} AS _coded_{{ loop.index0 }},
        {{ column.is_outside(column.name | identifier) }} AS _outside_{{ loop.index0 }},
        {% endfor %}
    FROM looked_up
)
SELECT
    *,
    CASE WHEN false THEN 0 {% for test in tests %}WHEN {{ test.fails }} THEN {{ loop.index }} {% endfor %}END AS _test
FROM cleaned
