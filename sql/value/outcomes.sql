-- One row per customer's value, or per break-even with one change of sign at most, with its place in customers.
WITH places AS (
    SELECT customer_id, row_number() OVER () - 1 AS place FROM customers
)

SELECT
    place,
{% if savings %}
    if(customer_id IN (SELECT customer_id FROM savings_holdings), $held, $not_held) AS savings,
{% endif %}
{% if outcome == "break_even" %}
    basis,
    years::DOUBLE AS duration,
    reached AS event,
    NULL::DOUBLE AS entry
FROM break_even
JOIN places USING (customer_id)
WHERE sign_changes <= 1
ORDER BY basis, place
{% else %}
    non_life_value,
    life_value,
    value
FROM customer_values
JOIN places USING (customer_id)
ORDER BY place
{% endif %}
