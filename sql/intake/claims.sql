-- One row per claim and cover.
SELECT
    contract_id || '-' || row_number() OVER (PARTITION BY contract_id ORDER BY cover, amount) AS claim_id,
    contract_id, policy_id, cover, year, amount
FROM matches
ORDER BY contract_id, claim_id
