-- One row per offer to be priced, with its demand curve and what is known of its cost.
WITH
{% if tariff_intervals %}
cost_errors AS (
    -- Decimals add up the same in any order.
    SELECT
        contract_id,
        sum((upper - lower)::DECIMAL(38, 10))::DOUBLE / 2
        / sum(technical_premium::DECIMAL(38, 10))::DOUBLE AS cost_error
    FROM technical_premiums
    GROUP BY contract_id
),
{% endif %}
offers AS (
    {% if what_if %}
    SELECT * FROM renewals
    QUALIFY offer_id = max(offer_id) OVER (PARTITION BY policy_id)
    {% else %}
    SELECT * FROM upcoming_renewals
    {% endif %}
)

SELECT
    offers.offer_id,
    offers.policy_id,
    offers.year,
    offers.current_premium,
    coalesce(offers.offered_premium, offers.current_premium) AS offered_premium,
    {{ "coming_costs" if coming_costs else "offers" }}.technical_premium,
    {{ "coalesce(policy_stakes.at_stake, 0)" if stakes else "0::DOUBLE" }} AS at_stake,
    offers.floor_premium,
    offers.ceiling_premium,
    {{ "cost_errors.cost_error" if tariff_intervals else "NULL::DOUBLE" }} AS cost_error,
    {{ "contracts.source" if sources else "NULL::VARCHAR" }} AS source,
    policy_elasticities.retention,
    policy_elasticities.elasticity,
    policy_elasticities.evidence,
    policy_elasticities.all_or_none_lapsed
FROM offers
LEFT JOIN policy_elasticities ON policy_elasticities.offer_id = offers.offer_id
{% if tariff_intervals %}
LEFT JOIN cost_errors ON cost_errors.contract_id = offers.contract_id
{% endif %}
{% if coming_costs %}
LEFT JOIN coming_costs ON coming_costs.offer_id = offers.offer_id
{% endif %}
{% if stakes %}
LEFT JOIN policy_stakes ON policy_stakes.policy_id = offers.policy_id
{% endif %}
{% if sources %}
LEFT JOIN contracts ON contracts.contract_id = offers.contract_id
{% endif %}
ORDER BY offers.offer_id
