-- One row per contract row with exposure that the previous release had not seen, and its claims since then.
WITH before AS (
    SELECT policy_id, year, start_date, sum(own.exposure) AS exposure, sum(own.claim_count) AS claims
    FROM previous.loss_experience AS own
    JOIN previous.contracts USING (contract_id)
    WHERE own.cover = $cover
    GROUP BY ALL
),

now AS (
    SELECT
        policy_id,
        year,
        start_date,
        max(contract_id) AS contract_id,
        sum(own.exposure) AS exposure,
        sum(own.claim_count) AS claims,
        sum(own.ultimate) AS losses
    FROM loss_experience AS own
    JOIN contracts USING (contract_id)
    WHERE own.cover = $cover
    GROUP BY ALL
),

added AS (
    SELECT
        now.contract_id,
        now.exposure - coalesce(before.exposure, 0) AS _new_exposure,
        now.claims - coalesce(before.claims, 0) AS _new_claims,
        -- Old amounts are developed and indexed anew in each release, so their difference would not do.
        now.losses * CASE WHEN now.claims > 0 THEN _new_claims / now.claims ELSE 1 END AS _new_losses
    FROM now
    LEFT JOIN before
        ON now.policy_id = before.policy_id
        AND now.year IS NOT DISTINCT FROM before.year
        AND now.start_date IS NOT DISTINCT FROM before.start_date
)

SELECT contracts.policy_id, contracts.year AS _year, added.*{% for column in columns %}, contracts.{{ column | identifier }}{% endfor +%}
FROM added
JOIN contracts USING (contract_id)
WHERE _new_exposure > 1e-6
ORDER BY contract_id
