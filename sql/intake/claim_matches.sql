-- One row per event and cover: its contract row, or why it has none.
-- Where several rows could hold it, one is drawn in proportion to exposure.
{% from "intake/macros.sql" import draw %}
WITH wanted AS (SELECT DISTINCT event, cover, policy_id, claim_id, occurrence, year, loss_date FROM claim_lines),
candidates AS (
    SELECT
        event, wanted.cover, contract.contract_id, contract.year, contract.exposure,
        concat_ws('|', wanted.policy_id, claim_id, occurrence, contract.year, contract.start_date, contract.exposure) AS lot
    FROM wanted
    JOIN contract_periods AS contract USING (policy_id)
    WHERE coalesce(wanted.year = contract.year, true)
        AND coalesce(loss_date BETWEEN contract.start_date AND contract.end_date, true)
),
in_force AS (
    SELECT candidates.*, held.contract_id IS NOT NULL AS is_held
    FROM candidates
    LEFT JOIN (FROM contract_covers SEMI JOIN candidates USING (contract_id)) AS held USING (contract_id, cover)
),
chosen AS (
    SELECT event, cover, contract_id, year, is_held, count(*) FILTER (is_held) OVER (PARTITION BY event, cover) > 1 AS drawn
    FROM in_force
    QUALIFY row_number() OVER (
        PARTITION BY event, cover ORDER BY is_held DESC, -ln({{ draw("lot") }}) / exposure, contract_id
    ) = 1
),
known AS (
    SELECT policy_id
    FROM contract_periods
    SEMI JOIN (FROM wanted ANTI JOIN candidates USING (event)) USING (policy_id)
),
excluded AS (
    SELECT event, bool_or(out_of_scope) AS out_of_scope
    FROM wanted
    JOIN excluded_periods USING (policy_id)
    WHERE coalesce(loss_date BETWEEN first_day AND last_day, year BETWEEN year(first_day) AND year(last_day), true)
    GROUP BY event
)
SELECT
    wanted.event, wanted.cover, chosen.contract_id, coalesce(wanted.year, chosen.year) AS year, drawn,
    CASE
        WHEN is_held THEN NULL
        WHEN NOT is_held AND wanted.cover IS NULL THEN 'the cover is not in the study'
        WHEN NOT is_held THEN 'the policy does not hold the cover'
        WHEN out_of_scope THEN 'the contract is out of scope'
        WHEN NOT out_of_scope THEN 'the contract row was set aside'
        WHEN wanted.policy_id IN (FROM known) THEN 'the policy was not in force at the loss'
        ELSE 'no policy matches'
    END AS reason,
    is_held IS NULL AND coalesce(out_of_scope, false) AS expected
FROM wanted
LEFT JOIN chosen ON chosen.event = wanted.event AND chosen.cover IS NOT DISTINCT FROM wanted.cover
LEFT JOIN excluded ON excluded.event = wanted.event
