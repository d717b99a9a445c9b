-- One row per extract of policies and year: its exposure, its claims, and its typical sums of money.
WITH cover AS (
    SELECT
        source, year, sum(exposure) AS exposure, sum(earned_premium) AS earned_premium
    FROM contract_periods
    GROUP BY source, year
),
written AS (
    SELECT source, coalesce(year(_written), year) AS year, count(*) AS rows, median(premium) AS premium
    FROM contract_periods
    WHERE premium > 0
    GROUP BY 1, 2
),
losses AS (
    SELECT
        contract.source, contract.year, count(*) AS claims, count(*) FILTER (amount > 0) AS costly,
        median(amount) FILTER (amount > 0) AS cost,
        -- Without the largest claim, which alone could be many times a small book's premium.
        sum(amount) FILTER (premium > 0) - max(amount) FILTER (premium > 0) AS priced_amount
    FROM claims
    JOIN contract_periods AS contract USING (contract_id)
    GROUP BY 1, 2
)
SELECT cover.*, rows, premium, coalesce(claims, 0) AS claims, coalesce(costly, 0) AS costly, cost, priced_amount
FROM cover
LEFT JOIN written ON written.source = cover.source AND written.year IS NOT DISTINCT FROM cover.year
LEFT JOIN losses ON losses.source = cover.source AND losses.year IS NOT DISTINCT FROM cover.year
ORDER BY cover.source, cover.year
