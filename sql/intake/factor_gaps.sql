-- One row per factor and fate of its missing values.
WITH fates AS (
    SELECT factor, 'filled: ' || step AS fate, count(*) AS rows FROM imputed_values GROUP BY ALL
    {% for name in factors %}
    UNION ALL
    SELECT {{ name | literal }}, 'left as the level "missing"', count(*) - count({{ name | identifier }}) FROM contracts
    {% endfor %}
)
SELECT *, rows / (SELECT count(*) FROM contracts) AS share_of_rows
FROM fates
WHERE rows > 0
ORDER BY factor, fate
