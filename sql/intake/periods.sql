-- One row per policy and period within a calendar year, in that order.
WITH ordered AS (
    SELECT
        policy_id, source, year, start_date, end_date, exposure, premium,
        {% for name in own + joined %}
        {{ name | identifier }},
        {% endfor %}
        _claims_key AS _key, _written, _deductible, _limit, claim_count, claim_amount,
        premium * coalesce(_earning * (end_date - start_date + 1), exposure) AS earned_premium,
        -- Drawn before the sort: what follows it runs on one thread.
        ({{ sample }}) = 'test' AS _held_out
    FROM pieces
    WHERE _test IS NULL
    ORDER BY policy_id, year, start_date, _rank
)
SELECT
    row_number() OVER () AS contract_id,
    * EXCLUDE (_held_out),
    if(_held_out, 'test', 'train') AS sample
FROM ordered
