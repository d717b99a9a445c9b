-- A change that leaves a factor blank keeps the value that its term had.
UPDATE {{ table }} AS own SET
    {% for name in columns %}{{ name }} = carried.{{ name }}{{ ", " if not loop.last }}{% endfor +%}
FROM (
    SELECT
        _row,
        {% for name in columns %}
        last_value({{ name }} IGNORE NULLS) OVER term AS {{ name }},
        {% endfor %}
    FROM {{ table }}
    WHERE _reason IS NULL
    WINDOW term AS (PARTITION BY policy_id, end_date ORDER BY start_date, coalesce(_type NOT IN ('new', 'renewal'), {{ premium }} < 0), _row)
    QUALIFY start_date > first_value(start_date) OVER term OR coalesce(_type NOT IN ('new', 'renewal'), {{ premium }} < 0)
) AS carried
WHERE own._row = carried._row
