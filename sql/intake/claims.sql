-- One row per claim and cover, at its latest value.
WITH claims AS (
    SELECT event, claim_id, contract_id, policy_id, cover, min(source) AS source, year, loss_date
    FROM named_lines
    GROUP BY ALL
)
SELECT claims.*, amount, deductible, paid
FROM claims
JOIN valuations USING (event, cover)
WHERE is_latest
