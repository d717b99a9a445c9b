-- One of the claims step's tables, in its order.
{% if table == "kept_claims" %}
SELECT claim_id, contract_id, policy_id, cover, source, year, loss_date, amount, deductible, paid
FROM kept_claims
ORDER BY contract_id, claim_id, cover
{% elif table == "events" %}
SELECT * FROM events ORDER BY policy_id, day
{% else %}
{% from "intake/macros.sql" import day %}
WITH valued AS (
    SELECT
        claim_id, cover, contract_id, loss_date, valuation_date, valuations.amount, valuations.paid,
        lead(valuation_date) OVER (PARTITION BY event, cover ORDER BY valuation_date) AS replaced_on
    FROM valuations
    JOIN kept_claims USING (event, cover)
    WHERE valuation_date IS NOT NULL
)
SELECT * EXCLUDE (replaced_on) FROM valued
{% if closing %}
-- A year without transactions leaves a claim as it stood.
UNION ALL
SELECT claim_id, cover, contract_id, loss_date, day, amount, paid
FROM (
    SELECT *, ({{ day(closing) }} - to_years(back::INTEGER))::DATE AS day
    FROM (SELECT *, unnest(range(year({{ day(closing) }}) - year(valuation_date) + 1)) AS back FROM valued)
)
WHERE day > valuation_date AND coalesce(day < replaced_on, true)
{% endif %}
ORDER BY contract_id, claim_id, cover, valuation_date
{% endif %}
