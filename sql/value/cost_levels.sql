-- One row per cover and year: what takes the year's own level of cost to the one that all the years point to.
WITH years AS (
    SELECT
        cover,
        year,
        sum((technical_premium * exposure)::DECIMAL(38, 10))::DOUBLE AS quoted,
        sum((experience_premium * exposure)::DECIMAL(38, 10))::DOUBLE AS fitted
    FROM technical_premiums
    JOIN contracts USING (contract_id)
    GROUP BY ALL
)

SELECT
    years.cover,
    years.year,
    -- Without a trend, the quote stands at the mean of the years, and says nothing of this one.
    coalesce(
        if(
            years.cover IN (SELECT cover FROM trends WHERE basis <> 'none'),
            quoted / (frequency_trend * severity_trend * index_ahead) / fitted,
            1
        ),
        1
    ) AS factor,
    fitted,
    log_variance
FROM years
JOIN period_factors USING (cover)
LEFT JOIN year_levels AS levels ON levels.cover = years.cover AND levels.year = years.year
ORDER BY ALL
