-- One row per customer's value, or per break-even with one change of sign at most, with the customer's attributes.
SELECT
{% if outcome == "break_even" %}
    outcome.basis,
    outcome.years::DOUBLE AS duration,
    outcome.reached AS event,
    NULL::DOUBLE AS entry,
{% else %}
    outcome.* EXCLUDE (customer_id),
{% endif %}
{% if savings %}
    if(customer_id IN (SELECT customer_id FROM savings_holdings), $held, $not_held) AS savings,
{% endif %}
    customers.* EXCLUDE (customer_id, model_point, has_savings)
FROM {{ outcome }} AS outcome
JOIN customers USING (customer_id)
{% if outcome == "break_even" %}
WHERE outcome.sign_changes <= 1
{% endif %}
ORDER BY customer_id
