-- One row per customer, in the order of the file, with the tariff's claims for the products that have no other.
WITH people AS (
    SELECT *, row_number() OVER () AS _row FROM uncosted_customers
)
SELECT people.* EXCLUDE (_row) REPLACE (
{% for name in products %}
    policy_{{ loop.index0 }}.claims AS {{ ("claims_" ~ name) | identifier }},
{% endfor %}
    people.customer_id AS customer_id
)
FROM people
{% for name in products %}
LEFT JOIN policies AS policy_{{ loop.index0 }}
    ON policy_{{ loop.index0 }}.customer_id = people.customer_id AND policy_{{ loop.index0 }}.product = {{ name | literal }}
{% endfor %}
ORDER BY people._row
