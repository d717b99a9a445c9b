-- One row per contract row whose own values rule it out, with the first fault found.
{% from "intake/macros.sql" import day, opens %}
WITH judged AS (
    SELECT
        _key,
        CASE
            WHEN year NOT BETWEEN {{ years[0] }} AND {{ years[1] }}
                THEN ['the year is not plausible', year::VARCHAR]
            WHEN _type = 'void' AND NOT _is_transaction THEN ['its term was voided', policy_id, '']
            WHEN _given_exposure <= 0 THEN ['the exposure is not positive', _given_exposure::VARCHAR]
            WHEN premium < 0 AND NOT _is_transaction THEN ['the premium is negative', premium::VARCHAR]
            WHEN _exclusive AND _end + 1 = _first THEN ['the period has no day', _first::VARCHAR, '']
            WHEN _end < _first AND NOT _open THEN ['the period ends before it starts', _first || ' to ' || _end]
            WHEN _cancel_date <= _first THEN ['the cover was cancelled before it began', _cancel_date::VARCHAR, '']
            WHEN {{ opens("_first") }} > {{ day(valuation_date) }}
                THEN ['the period starts after the valuation date', coalesce(_first::VARCHAR, year::VARCHAR), '']
            WHEN _first IS NOT NULL AND (_last IS NULL OR year(_last) > {{ years[1] }})
                THEN ['the period has no end, and the study no valuation_date', _first || ' onwards']
            {% if claims_on_rows %}
            WHEN claim_count NOT BETWEEN 0 AND {{ most_claims }} * if(_is_cell, 100, 1)
                THEN ['the claim count is not plausible', claim_count::VARCHAR]
            WHEN claim_count = 0 AND claim_amount <> 0
                THEN ['there is a claim amount and no claim', claim_amount::VARCHAR]
            WHEN claim_count > 0 AND claim_amount IS NULL
                THEN ['there are claims and no amount', claim_count::VARCHAR]
            {% endif %}
        END AS fault
    FROM contract_rows
    WHERE _reason IS NULL
)
-- A third item marks a row that is sound, and merely has no day to observe.
SELECT _key, fault[1] AS reason, fault[2] AS value, len(fault) = 3 AS expected
FROM judged
WHERE fault IS NOT NULL
