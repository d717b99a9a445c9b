-- One row per band of change from the offered premium, centred on a multiple of the width.
SELECT
    round((optimised_premium / offered_premium - 1) / $width) * $width AS change,
    count(*) AS offers
FROM optimised_premiums
WHERE retention IS NOT NULL
GROUP BY 1
ORDER BY 1
