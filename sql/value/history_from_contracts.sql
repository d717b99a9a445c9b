-- One row per customer and year at whose end they held a policy. Their largest policy describes them.
WITH held AS (
    SELECT
        customer_id,
        year,
        bool_or(premium > 0) AS kept,
        bit_or((1 << (list_position([{{ products | map("literal") | join(", ") }}], product) - 1))) AS holding,
        arg_max(contract_id, (premium, contract_id)) AS contract_id
    FROM policy_snapshots
    GROUP BY customer_id, year
)
SELECT
    held.customer_id,
    held.year,
    contracts.source,
    held.kept,
{% if age %}
    coalesce(
        if(contracts.{{ age | identifier }}::DOUBLE BETWEEN 0 AND $oldest, contracts.{{ age | identifier }}::DOUBLE, NULL),
        floor(median(contracts.{{ age | identifier }}::DOUBLE) FILTER (
            contracts.{{ age | identifier }}::DOUBLE BETWEEN 0 AND $oldest
        ) OVER ())
    ) AS age,
{% else %}
    NULL::DOUBLE AS age,
{% endif %}
{% if tenure %}
    if(contracts.{{ tenure | identifier }}::DOUBLE >= 0, contracts.{{ tenure | identifier }}::DOUBLE, NULL) AS tenure,
{% else %}
    NULL::DOUBLE AS tenure,
{% endif %}
    held.holding,
    contracts.policy_id,
    held.contract_id
FROM held
JOIN contracts USING (contract_id)
ORDER BY held.customer_id, held.year
