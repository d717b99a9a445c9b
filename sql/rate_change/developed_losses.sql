-- One row per cover and year of loss: its claims as reported, developed, and at their indexed ultimate.
SELECT
    cover,
    year,
    sum(amount) AS reported,
    sum(amount * development_factor) AS developed,
    sum(ultimate) AS ultimate
FROM ultimate_losses
GROUP BY ALL
ORDER BY cover, year
