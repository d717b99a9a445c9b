-- One row per cover: its technical premiums beside its losses.
WITH totals AS (
    SELECT
        cover,
        sum(exposure) AS exposure,
        sum(experience_premium * exposure) AS earned,
        sum(technical_premium * exposure) AS quoted,
        quantile_cont(technical_premium, [0.05, 0.95]) AS percentiles,
        sum(ultimate) AS losses
    FROM technical_premiums
    JOIN loss_experience USING (contract_id, cover)
    GROUP BY cover
)

SELECT
    cover,
    exposure,
    base_rate,
    flat_load,
    quoted / exposure AS mean_premium,
    percentiles[1] AS "5th_percentile",
    percentiles[2] AS "95th_percentile",
    earned,
    quoted,
    losses,
    log_variance
FROM totals
JOIN base_rates USING (cover)
JOIN period_factors USING (cover)
WHERE tariff = 'full'
ORDER BY earned DESC, cover
