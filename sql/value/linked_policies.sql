-- One row per customer and product that they hold under a known policy number.
{% from "value/macros.sql" import expected_claims %}
{% if costed %}
WITH latest AS (
    SELECT policy_id, max(contract_id) AS contract_id FROM contracts GROUP BY policy_id
)
{% endif %}
{% for name, covers in products.items() %}
SELECT
    customer_id,
    people.{{ ("policy_" ~ name) | identifier }} AS policy_id,
    {{ name | literal }} AS product,
    people.{{ ("premium_" ~ name) | identifier }} AS premium,
    {{ "costs.claims" if costed else "NULL::DOUBLE" }} AS claims
FROM uncosted_customers AS people
{% if costed %}
LEFT JOIN (
    SELECT policy_id, sum(claims::DECIMAL(38, 10))::DOUBLE AS claims
    FROM latest
    JOIN ({{ expected_claims() }}) USING (contract_id)
    WHERE cover IN ({{ covers | map("literal") | join(", ") }})
    GROUP BY policy_id
) AS costs ON costs.policy_id = people.{{ ("policy_" ~ name) | identifier }}
{% endif %}
WHERE people.{{ ("premium_" ~ name) | identifier }} > 0 AND people.{{ ("policy_" ~ name) | identifier }} IS NOT NULL
{{ "UNION ALL" if not loop.last }}
{% endfor %}
ORDER BY customer_id, product
