-- One row per policy of the latest year: its last contract row.
SELECT contract_id, source{% for column in columns %}, {{ column | identifier }}{% endfor +%}
FROM contracts
WHERE contract_id IN (
    SELECT max(contract_id)
    FROM contracts
    WHERE year IS NOT DISTINCT FROM (SELECT max(year) FROM contracts)
    GROUP BY policy_id
)
ORDER BY contract_id
