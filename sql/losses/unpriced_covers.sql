-- One row per cover that has a claimant with no premium.
SELECT DISTINCT ultimate_losses.cover
FROM ultimate_losses
JOIN contract_covers USING (contract_id, cover)
JOIN contracts USING (contract_id)
WHERE ultimate_losses.attritional > 0 AND coalesce(contract_covers.premium, contracts.premium, 0) <= 0
