-- Each rating table of the full tariff, by how far it spreads a cover's prices over the book.
WITH means AS (
    SELECT
        cover,
        factor,
        weighted_avg(ln(relativity), exposure) AS mean,
        weighted_avg(ln(relativity) ** 2, exposure) AS mean_square
    FROM rating_tables
    WHERE tariff = 'full'
    GROUP BY cover, factor
)

SELECT cover, factor, sqrt(mean_square - mean ** 2) AS spread
FROM means
WHERE mean_square - mean ** 2 > 1e-12
ORDER BY spread DESC, cover, factor
