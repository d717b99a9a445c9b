-- One row per claim counted on a contract row. The row's cost is shared equally, and its claims are spread
-- over its calendar years in proportion to exposure.
{% from "intake/macros.sql" import draw %}
WITH shares AS (
    SELECT
        contract_id, policy_id, source, year, claim_count, claim_amount,
        -- The row's claims up to the end of this piece. The last piece has them all.
        if(
            contract_id = max(contract_id) OVER whole,
            claim_count,
            floor(claim_count * sum(exposure) OVER so_far / sum(exposure) OVER whole + {{ draw("policy_id") }})
        )::BIGINT AS reached,
        _key
    FROM contract_periods
    WHERE claim_count > 0 AND claim_amount IS NOT NULL
    WINDOW whole AS (PARTITION BY _key), so_far AS (PARTITION BY _key ORDER BY contract_id)
),
counted AS (
    SELECT *, reached - lag(reached, 1, 0) OVER (PARTITION BY _key ORDER BY contract_id) AS claims
    FROM shares
),
listed AS (SELECT *, unnest(range(claims)) FROM counted)
SELECT
    policy_id || '#' || row_number() OVER (PARTITION BY policy_id ORDER BY contract_id) AS claim_id,
    contract_id, policy_id, $cover AS cover, source, year, NULL::DATE AS loss_date,
    claim_amount / claim_count AS amount, NULL::DOUBLE AS deductible, NULL::DOUBLE AS paid
FROM listed
