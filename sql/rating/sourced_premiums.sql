-- One row per contract and cover that it holds: its technical premium, and who sold it.
SELECT contract_id, premiums.cover, premiums.technical_premium, contracts.source
FROM technical_premiums AS premiums
JOIN contracts USING (contract_id)
ORDER BY premiums.cover, contract_id
