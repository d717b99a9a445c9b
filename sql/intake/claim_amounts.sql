-- One row: the claims kept, with the nil, the negative and the largest.
SELECT
    count(*) AS claims,
    count(*) FILTER (amount = 0) AS nil,
    count(*) FILTER (amount < 0) AS negative,
    sum(amount ORDER BY amount) FILTER (amount < 0) AS recovered,
    max(amount) AS largest,
    sum(amount ORDER BY amount) AS total
FROM kept_claims
