-- One row per cover and year: its level, its premium, and its claims at each step to ultimate.
-- Decimals add up alike in any order, and floats do not.
WITH premiums AS (
    SELECT
        cover,
        year,
        sum((exposure * charged)::DECIMAL(38, 8))::DOUBLE AS earned_premium,
        sum((exposure * levelled.premium)::DECIMAL(38, 8))::DOUBLE AS on_level_premium,
        sum((exposure * technical_premium)::DECIMAL(38, 8)) FILTER (charged IS NOT NULL)::DOUBLE
            / sum((exposure * technical_premium)::DECIMAL(38, 8))::DOUBLE AS priced_share
    FROM technical_premiums
    JOIN (SELECT contract_id, year, exposure FROM contracts) USING (contract_id)
    LEFT JOIN on_level_premiums AS levelled USING (contract_id, cover)
    GROUP BY cover, year
),
losses AS (
    SELECT
        cover,
        contracts.year,
        sum(amount::DECIMAL(38, 8))::DOUBLE AS reported_losses,
        sum((amount * development_factor)::DECIMAL(38, 8))::DOUBLE AS developed,
        sum((amount * development_factor * index_factor)::DECIMAL(38, 8))::DOUBLE AS indexed
    FROM ultimate_losses
    JOIN (SELECT contract_id, year FROM contracts) AS contracts USING (contract_id)
    GROUP BY ALL
)
SELECT
    levels.*,
    premiums.* EXCLUDE (cover, year),
    coalesce(reported_losses, 0) AS reported_losses,
    coalesce(developed, 0) AS developed,
    coalesce(indexed, 0) AS indexed
FROM year_levels AS levels
JOIN premiums ON premiums.cover = levels.cover AND premiums.year IS NOT DISTINCT FROM levels.year
LEFT JOIN losses ON losses.cover = levels.cover AND losses.year IS NOT DISTINCT FROM levels.year
ORDER BY levels.cover, levels.year
