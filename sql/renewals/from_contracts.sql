-- One row per expiry, as an offer whose price is unknown.
SELECT
    row_number() OVER (ORDER BY contract.contract_id, expiries.year) AS offer_id,
    contract.policy_id,
    contract.contract_id,
    expiries.year,
    CASE WHEN contract.premium > 0 THEN contract.premium END AS current_premium,
    NULL::DOUBLE AS offered_premium,
    NULL::DOUBLE AS technical_premium,
    NULL::DOUBLE AS market_premium,
    NULL::DOUBLE AS floor_premium,
    NULL::DOUBLE AS ceiling_premium,
    NULL::VARCHAR AS test_group,
    NULL::VARCHAR AS test_stratum,
    expiries.lapsed,
    {% for name in factors %}
    contract.{{ name | identifier }},
    {% endfor %}
    contract.sample
FROM expiries
JOIN contracts AS contract ON contract.contract_id = expiries.contract_id
ORDER BY offer_id
