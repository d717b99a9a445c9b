-- One row per sound claim row, with the number of its event. The order of the rows does not move that number.
-- Snapshots follow a claim through a corrected loss date; elsewhere, another date is another event.
WITH dated AS (
    SELECT
        * REPLACE (
            if(valuation_date IS NULL, loss_date, first(loss_date) OVER latest) AS loss_date,
            if(valuation_date IS NULL, year, first(year) OVER latest) AS year,
            coalesce(valued_on, valuation_date) AS valuation_date,
            coalesce(cost, amount) AS amount
        ),
        if(cost IS NULL, net_paid, paid_so_far) AS paid,
        if(claim_id IS NULL, row_number() OVER (
            PARTITION BY policy_id ORDER BY claim_id NULLS FIRST, year, loss_date, code, amount, deductible, source
        ), 0) AS occurrence
    FROM claim_rows
    LEFT JOIN claim_levels USING (_key)
    WHERE _reason IS NULL
    WINDOW latest AS (PARTITION BY policy_id, claim_id ORDER BY valuation_date DESC NULLS LAST, loss_date)
)
SELECT
    _key, source, policy_id, claim_id, occurrence, code, cover, year, loss_date, valuation_date, amount, deductible,
    paid, adds_deductible,
    valuation_date IS NOT DISTINCT FROM max(valuation_date) OVER (
        PARTITION BY policy_id, claim_id, occurrence, year, loss_date, code, cover
    ) AS is_latest,
    dense_rank() OVER (ORDER BY policy_id, claim_id, occurrence, year, loss_date) AS event
FROM dated
