-- One row: how well the customers' holdings cover the fund.
SELECT
    count(DISTINCT customer_id) AS savers,
    coalesce(sum(policies), 0) AS policies_held,
    (SELECT sum(policies) FROM model_points) AS policies,
{% if customers %}
    count(DISTINCT customer_id) FILTER (age IS NULL) AS savers_alone,
    count(DISTINCT customer_id) FILTER (matched_by = 'sex_and_age' AND customers.model_point IS NOT NULL) AS unknown_points
FROM holdings
LEFT JOIN customers USING (customer_id)
{% else %}
    0 AS unknown_points
FROM holdings
{% endif %}
