-- One row: what the contracts lack about today's customers.
SELECT
    (SELECT count(*) FROM customers_read) AS customers,
    (
        SELECT count(*)
        FROM (SELECT policy_id FROM policy_snapshots WHERE year = $today GROUP BY policy_id HAVING max(premium) = 0)
    ) AS unpriced,
{% if age %}
    (
        SELECT count(*)
        FROM customer_history AS history
        JOIN contracts USING (contract_id)
        WHERE history.year = $today AND history.age IS DISTINCT FROM contracts.{{ age | identifier }}::DOUBLE
    ) AS ageless
{% else %}
    0 AS ageless
{% endif %}
