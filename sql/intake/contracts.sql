-- One row per policy and period within a calendar year.
SELECT {{ columns | identifiers }}
FROM completed
ORDER BY contract_id
