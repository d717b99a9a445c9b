-- One row per piece kept, with its number. Only the keys are sorted, which spares memory.
SELECT
    _key,
    start_date,
    row_number() OVER (ORDER BY pieces.policy_id, pieces.year, start_date, _rank) AS contract_id
FROM pieces
LEFT JOIN contested_rows USING (_key)
WHERE _test IS NULL
