-- One row per event with a cost, whether or not a contract row holds it: all are part of a policy's past.
WITH costly AS (
    SELECT event, policy_id, loss_date, year
    FROM claim_lines
    WHERE is_latest
    GROUP BY ALL
    HAVING max(amount) > 0
),
periods AS (
    SELECT event, min(coalesce(start_date, make_date(contract.year, 1, 1))) AS opens
    FROM claim_matches
    JOIN contract_periods AS contract USING (contract_id)
    GROUP BY event
)
SELECT policy_id, coalesce(loss_date, opens, try(make_date(year, 1, 1))) AS day
FROM costly
LEFT JOIN periods USING (event)
WHERE day IS NOT NULL
