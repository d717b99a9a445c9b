-- One row per contract, in order: the columns that are computed, indexed or imputed.
SELECT {{ columns | identifiers }}
FROM ({{ imputation }})
ORDER BY contract_id
