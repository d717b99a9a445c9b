-- One row per claim counted on a contract row. The row's total is shared equally.
SELECT
    contract_id || '-' || unnest(generate_series(1, claim_count)) AS claim_id,
    contract_id, policy_id, 'all' AS cover, year, claim_amount / claim_count AS amount
FROM contract_rows
WHERE claim_count > 0
ORDER BY contract_id, claim_id
