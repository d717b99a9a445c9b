-- One row: the pairs of one customer's policies, by whether each is still in force a year later.
WITH policies AS (
    SELECT DISTINCT customer_id, policy_id, year, source FROM policy_snapshots
),
fates AS (
    SELECT this.customer_id, this.year, (later.policy_id IS NOT NULL)::INTEGER AS kept
    FROM policies AS this
    SEMI JOIN whole_years ON whole_years.source = this.source AND whole_years.period = this.year + 1
    LEFT JOIN policies AS later ON later.policy_id = this.policy_id AND later.year = this.year + 1
),
counts AS (
    SELECT sum(kept) AS kept, count(*) - sum(kept) AS lost, count(*) - 1 AS others
    FROM fates
    GROUP BY customer_id, year
    HAVING others > 0
)
-- Each policy counts once, so that a fleet does not outweigh the households.
SELECT
    coalesce(sum((lost * (lost - 1) / others)::DECIMAL(38, 10)), 0)::DOUBLE AS both_lost,
    coalesce(sum((lost * kept / others)::DECIMAL(38, 10)), 0)::DOUBLE AS one_lost,
    coalesce(sum((kept * (kept - 1) / others)::DECIMAL(38, 10)), 0)::DOUBLE AS both_kept
FROM counts
