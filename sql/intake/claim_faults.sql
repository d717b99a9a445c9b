-- One row per claim row whose own values rule it out, with the first fault found.
{% from "intake/macros.sql" import day, opens %}
WITH judged AS (
    SELECT
        _key,
        if(is_transaction, 'transaction', 'snapshot') AS kind,
        CASE
            WHEN {{ opens("loss_date") }} > {{ day(valuation_date) }}
                THEN ['the loss is after the valuation date', coalesce(loss_date::VARCHAR, year::VARCHAR), '']
            WHEN valuation_date > {{ day(valuation_date) }}
                THEN ['the ' || kind || ' is after the valuation date', valuation_date::VARCHAR, '']
            WHEN valuation_date < loss_date THEN ['the ' || kind || ' is before the loss', valuation_date::VARCHAR]
            WHEN deductible < 0 THEN ['the deductible is negative', deductible::VARCHAR]
        END AS fault
    FROM claim_rows
    WHERE _reason IS NULL
)
-- A third item marks a row that is sound, and merely outside the time observed.
SELECT _key, fault[1] AS reason, fault[2] AS value, len(fault) = 3 AS expected
FROM judged
WHERE fault IS NOT NULL
