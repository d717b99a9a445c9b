-- One row per policy and period within a calendar year, in no order.
SELECT
    numbers.contract_id, policy_id, source, year, pieces.start_date, end_date, exposure, premium,
    premium * exposure AS earned_premium,
    {{ sample }} AS sample,
    {% for name in own + joined %}
    {{ name | identifier }},
    {% endfor %}
    pieces._key, claim_count, claim_amount
FROM pieces
LEFT JOIN period_numbers AS numbers
    ON numbers._key = pieces._key AND numbers.start_date IS NOT DISTINCT FROM pieces.start_date
WHERE _test IS NULL
