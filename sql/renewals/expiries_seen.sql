-- One row per source and year or month of renewal: how many expiring policies were seen again.
SELECT source, period, label, count(*) AS due, count(*) FILTER (NOT lapsed) AS stayed
FROM expiries
GROUP BY ALL
