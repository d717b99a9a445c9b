-- One row per year, policy in force on that year's anniversary of the valuation date, and product.
{% from "value/macros.sql" import expected_claims %}
WITH dated AS (
    SELECT
        *,
        coalesce(
            $valuation_date::DATE + to_years(year - year($valuation_date::DATE)), make_date(year, 12, 31)
        )::DATE AS _day
    FROM contracts
),

-- Rows without days stand for their whole year, which must then be over.
in_force AS (
    SELECT max(contract_id) AS contract_id
    FROM dated
    WHERE coalesce(if(start_date IS NULL, make_date(year, 12, 31), _day) <= $valuation_date::DATE, true)
        AND coalesce(_day BETWEEN start_date AND end_date, true)
    GROUP BY policy_id, year
),

-- A premium that is known only for the whole policy is shared among its covers by cost.
covers AS (
    SELECT
        contract_id,
        cover,
        {{ "costs.claims" if costed else "NULL::DOUBLE" }} AS claims,
        coalesce(
            held.premium,
            contracts.premium * coalesce(claims, 1) / sum(coalesce(claims, 1)::DECIMAL(38, 10)) OVER (PARTITION BY contract_id)
        ) / $tax AS premium
    FROM contract_covers AS held
    JOIN in_force USING (contract_id)
    JOIN (SELECT contract_id, premium FROM contracts) AS contracts USING (contract_id)
{% if costed == "quoted" %}
    LEFT JOIN (SELECT contract_id, cover, technical_premium AS claims FROM technical_premiums) AS costs
        USING (contract_id, cover)
{% elif costed %}
    LEFT JOIN ({{ expected_claims() }}) AS costs USING (contract_id, cover)
{% endif %}
),

products AS (
{% for name, covers in products.items() %}
    SELECT
        contract_id,
        {{ name | literal }} AS product,
        sum(premium::DECIMAL(38, 10))::DOUBLE AS premium,
        sum(claims::DECIMAL(38, 10))::DOUBLE AS claims
    FROM covers
    WHERE cover IN ({{ covers | map("literal") | join(", ") }})
    GROUP BY contract_id
    {{ "UNION ALL" if not loop.last }}
{% endfor %}
)

SELECT
{% if customer %}
    coalesce(contracts.{{ customer | identifier }}::VARCHAR, 'policy ' || contracts.policy_id) AS customer_id,
{% else %}
    contracts.policy_id AS customer_id,
{% endif %}
    contracts.policy_id,
    products.product,
    coalesce(greatest(products.premium, 0), 0) AS premium,
    products.claims,
    coalesce(contracts.year, 0) AS year,
    contracts.source,
    contract_id
FROM products
JOIN contracts USING (contract_id)
ORDER BY contract_id, products.product
