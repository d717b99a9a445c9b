-- One row: the dummy days of a column, and how many rows have them.
WITH days AS (
    SELECT {{ column }} AS day, count(*) AS rows, count(*) FILTER ({{ column }} < {{ start }} - 366) AS long_before
    FROM {{ table }}
    WHERE _reason IS NULL AND {{ column }} IS NOT NULL
    GROUP BY 1
),
starts AS (SELECT DISTINCT {{ start }} AS day FROM {{ table }} WHERE _reason IS NULL),
shared AS (
    SELECT *, strftime(day, '%m-%d') IN ('01-01', '12-31') AS is_round FROM days
    WHERE rows >= {{ fewest }} OR day - 3 * {{ days_apart }} > (SELECT max(day) FROM starts)
)
SELECT coalesce(string_agg(day::VARCHAR, ' ' ORDER BY day), '') AS days, coalesce(sum(rows), 0)::BIGINT AS rows
FROM shared
{% if column == start %}
WHERE is_round AND day + {{ days_apart }} < (SELECT min(starts.day) FROM starts WHERE starts.day > shared.day)
{% else %}
-- A policy's own cancellation can precede its later rows, but many policies do not share one.
WHERE (long_before > rows / 5 AND (is_round OR rows > (SELECT 0.05 * sum(rows) FROM days)))
    OR (day < (SELECT min(day) FROM starts) AND rows > (SELECT 0.05 * sum(rows) FROM days))
    OR (is_round AND day - {{ days_apart }} > (SELECT max(day) FROM starts)
        AND NOT EXISTS (FROM days WHERE days.day BETWEEN shared.day - 366 AND shared.day - 1))
{% endif %}
