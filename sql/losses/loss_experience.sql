-- One row per contract and cover that it holds: what the tariff is fitted to, and what it must pay for.
WITH losses AS (
    SELECT
        contract_id,
        cover,
        sum(claim_count ORDER BY claim_id) AS claim_count,
        sum(attritional ORDER BY claim_id) AS attritional,
        sum(ultimate ORDER BY claim_id) AS ultimate
    FROM ultimate_losses
    GROUP BY contract_id, cover
)
SELECT
    contract_id,
    cover,
    contracts.sample,
    contracts.exposure,
    coalesce(losses.claim_count, 0) AS claim_count,
    coalesce(losses.attritional, 0) AS modelled_amount,
    0.0 AS flat_amount,
    coalesce(losses.ultimate, 0) AS ultimate
FROM contract_covers
JOIN contracts USING (contract_id)
LEFT JOIN losses USING (contract_id, cover)
ORDER BY cover, contract_id
