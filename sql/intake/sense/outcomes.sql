-- One row per contract, or an even sample of them: its factors and its claims.
WITH losses AS (
    SELECT contract_id, count(*) FILTER (amount > 0) AS claims, sum(amount) AS amount FROM claims GROUP BY 1
),
-- A row of the extract has the same factors in each year that it is cut into.
whole AS (
    SELECT
        _key, sum(exposure) AS exposure, coalesce(sum(claims), 0)::DOUBLE AS claims, coalesce(sum(amount), 0) AS amount,
        {% for name in factors %}
        arg_min({{ name | identifier }}, contract_id) AS factor_{{ loop.index0 }},
        {% endfor %}
    FROM contract_periods
    LEFT JOIN losses USING (contract_id)
    WHERE hash(_key) % $step = 0
    GROUP BY _key
)
SELECT * EXCLUDE (_key) FROM whole ORDER BY _key
