-- One row per segment, origin and year of valuation: the change in the `measure` and the number of claims.
-- A claim that a snapshot leaves out keeps its last value.
{% from "losses/macros.sql" import origin, segment %}
WITH valuations AS (
    SELECT unnest($years) AS year, unnest($snapshots) AS snapshot
),
valuation_years AS (
    SELECT valuation_date, min(year) AS year
    FROM (SELECT DISTINCT valuation_date FROM claim_snapshots)
    JOIN valuations ON valuation_date <= snapshot
    GROUP BY valuation_date
),
states AS (
    SELECT *, {{ measure }}::DECIMAL(18, 4) AS cost, ($count_nil OR amount > 0)::INTEGER AS counted
    FROM claim_snapshots
),
changes AS (
    SELECT
        contract_id,
        cover,
        loss_date,
        valuation_date,
        cost - coalesce(lag(cost) OVER claim, 0) AS cost,
        counted - coalesce(lag(counted) OVER claim, 0) AS counted
    FROM states
    WINDOW claim AS (PARTITION BY claim_id, cover ORDER BY valuation_date)
)
SELECT
    {{ segment("changes.cover", by) }} AS segment,
    {{ origin("changes.loss_date") }} AS origin,
    valuation_years.year,
    sum(changes.cost)::DOUBLE AS cumulative,
    sum(changes.counted)::DOUBLE AS "count"
FROM changes
JOIN valuation_years USING (valuation_date)
{% if by %}
JOIN contracts USING (contract_id)
{% endif %}
GROUP BY 1, 2, 3
ORDER BY 1, 2, 3
