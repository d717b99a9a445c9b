-- One row: the contracts and claims, and how many of each the models do not learn from.
SELECT *
FROM (SELECT count(*) AS contracts, count(*) FILTER (sample = 'test') AS contracts_left_out FROM contracts),
    (SELECT count(*) AS claims, count(*) FILTER (amount <= 0) AS claims_left_out FROM claims)
