-- One row per cover, rating table and level whose indicated relativity has a 95% interval.
WITH crossed AS (
    -- Frequency and severity are fitted apart, so their errors are independent.
    SELECT cover, factor, level, sum(estimate) AS estimate, $z * sqrt(sum(std_error ** 2)) AS margin
    FROM glm_coefficients
    ANTI JOIN level_fits USING (cover, factor)
    GROUP BY ALL
)

SELECT cover, factor, level, relativity_lower AS lower, relativity_upper AS upper
FROM level_fits
WHERE status = 'rated'
UNION ALL
SELECT cover, factor, level, exp(estimate - margin), exp(estimate + margin)
FROM crossed
