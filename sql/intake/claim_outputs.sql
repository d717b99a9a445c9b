-- One of the claims step's tables, in its order.
{% if table == "kept_claims" %}
SELECT claim_id, contract_id, policy_id, cover, source, year, loss_date, amount, deductible
FROM kept_claims
ORDER BY contract_id, claim_id, cover
{% elif table == "events" %}
SELECT * FROM events ORDER BY policy_id, day
{% else %}
SELECT claim_id, cover, contract_id, loss_date, valuation_date, valuations.amount
FROM valuations
JOIN kept_claims USING (event, cover)
WHERE valuation_date IS NOT NULL
ORDER BY contract_id, claim_id, cover, valuation_date
{% endif %}
