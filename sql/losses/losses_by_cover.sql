-- One row per cover: the way from its claims as read to their ultimate, and the layers of that.
SELECT
    cover,
    count(*) AS claims,
    count(*) FILTER (amount = 0) AS nil,
    count(*) FILTER (amount < 0) AS negative,
    count(*) FILTER (excess > 0) AS large_claims,
    count(*) FILTER (atypical > 0) AS atypical_claims,
    fsum(least(amount, 0)) AS recovered,
    fsum(claim_count) AS claim_count,
    fsum(amount) AS amount,
    fsum(amount * (development_factor - 1)) AS development,
    fsum(amount * development_factor * (index_factor - 1)) AS indexation,
    fsum(ultimate) AS ultimate,
    -- The variance of a compound Poisson total.
    fsum(ultimate * ultimate) AS variance,
    fsum(attritional) AS attritional,
    fsum(excess) AS excess,
    fsum(atypical) AS atypical
FROM ultimate_losses
GROUP BY cover
ORDER BY cover
