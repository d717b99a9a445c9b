-- One row per policy and period within a calendar year.
SELECT
    contract_id, policy_id, year, exposure, premium, premium * exposure AS earned_premium, sample,
    {{ factors | identifiers }}
FROM contract_rows
ORDER BY contract_id
