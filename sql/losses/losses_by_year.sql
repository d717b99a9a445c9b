-- One row per year of cover: exposure, and claims as read and at ultimate.
WITH exposures AS (
    SELECT year, sum(exposure::DECIMAL(18, 9))::DOUBLE AS exposure
    FROM contracts
    WHERE year IS NOT NULL
    GROUP BY year
),
losses AS (
    SELECT
        year,
        count(*) FILTER (claim_count > 0) AS reported,
        sum(claim_count::DECIMAL(18, 9))::DOUBLE AS claim_count,
        sum(amount::DECIMAL(18, 4))::DOUBLE AS amount,
        sum(ultimate::DECIMAL(18, 4))::DOUBLE AS ultimate,
        bool_or(development_factor <> 1) AS developed
    FROM ultimate_losses
    GROUP BY year
)
SELECT
    year,
    exposure,
    coalesce(reported, 0) AS reported,
    coalesce(claim_count, 0) AS claim_count,
    coalesce(amount, 0) AS amount,
    coalesce(ultimate, 0) AS ultimate,
    coalesce(developed, false) AS developed
FROM exposures
LEFT JOIN losses USING (year)
ORDER BY year
