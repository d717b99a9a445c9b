-- One row per reason for a price.
SELECT
    reason,
    count(*) AS offers,
    count(*) / sum(count(*)) OVER () AS share,
    count(*) FILTER (non_renewal) AS flagged_for_non_renewal
FROM optimised_premiums
GROUP BY reason
ORDER BY offers DESC, reason
