-- One row per contract that holds a cover: its quick and full premiums, over those covers.
SELECT
    contract_id,
    any_value(exposure) AS exposure,
    sum(quick_premium::DECIMAL(18, 8))::DOUBLE AS quick_premium,
    sum(full_premium::DECIMAL(18, 8))::DOUBLE AS full_premium,
    avg(zone_relativity::DECIMAL(18, 8)) AS zone_relativity
FROM quick_premiums
GROUP BY contract_id
ORDER BY contract_id
