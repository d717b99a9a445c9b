-- One row per claim row kept. A claim number that several events share is told apart by policy and date.
WITH events AS (SELECT DISTINCT event, policy_id, claim_id, occurrence, year, loss_date FROM claim_lines),
names AS (
    SELECT
        event,
        CASE
            WHEN claim_id IS NULL THEN policy_id || '#' || occurrence
            WHEN count(*) OVER (PARTITION BY claim_id) = 1 THEN claim_id
            ELSE concat_ws('/', claim_id, policy_id, coalesce(loss_date::VARCHAR, year::VARCHAR))
        END AS claim_id
    FROM events
)
SELECT line.* REPLACE (names.claim_id AS claim_id, matched.year AS year), matched.contract_id
FROM claim_lines AS line
JOIN claim_matches AS matched USING (event, cover)
JOIN names USING (event)
WHERE reason IS NULL
