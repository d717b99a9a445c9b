-- One row per calendar year of cover, with its mean date and how much of it the cover is spread over.
WITH spans AS (
    SELECT
        year,
        exposure::DECIMAL(24, 9) AS exposure,
        dayofyear(make_date(year, 12, 31)) AS days,
        coalesce(dayofyear(start_date) - 1, 0) / days AS opens,
        CASE
            WHEN end_date IS NOT NULL THEN dayofyear(end_date) / days
            WHEN year = year($valued::DATE) THEN dayofyear($valued::DATE) / days
            ELSE 1
        END AS closes
    FROM contracts
),
years AS (
    SELECT
        year,
        sum(exposure)::DOUBLE AS years,
        sum((exposure * (opens + closes) / 2)::DECIMAL(24, 9))::DOUBLE / years AS middle,
        max(closes) - min(opens) AS span
    FROM spans
    GROUP BY year
)
SELECT
    year,
    year + middle AS time,
    years AS exposure,
    -- A book that starts up or runs off touches every month, but leans to one end of the year.
    if(year IS NULL, 1, greatest(least(span, 1 - 2 * abs(middle - 0.5)), 0)) AS seen
FROM years
WHERE years > 0 AND (year IS NOT NULL OR (SELECT count(*) FROM years) = 1)
ORDER BY year
