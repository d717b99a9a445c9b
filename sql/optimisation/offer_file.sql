-- One row per offer, as it goes to the renewal system.
SELECT
    prices.policy_id,
    terms.year,
    prices.current_premium,
    prices.offered_premium,
    prices.optimised_premium,
    round(prices.optimised_premium / prices.offered_premium - 1, 6) AS change,
    round(prices.retention, 6) AS retention,
    round(prices.margin, 2) AS margin,
    prices.reason,
    prices.non_renewal,
    {% if price_test %}
    arms.test_group,
    -- A test may pass the caps, or it would learn nothing from prices at them, but no floor or ceiling.
    CASE WHEN prices.optimised_premium IS NOT NULL THEN greatest(
        least(
            round(prices.optimised_premium * coalesce(arms.price_factor, 1), 2),
            floor(terms.ceiling_premium * 100 + 1e-6) / 100
        ),
        ceil(terms.floor_premium * 100 - 1e-6) / 100
    ) END AS test_premium,
    {% endif %}
    prices.evidence
FROM optimised_premiums AS prices
INNER JOIN offer_terms AS terms ON terms.offer_id = prices.offer_id
{% if price_test %}
LEFT JOIN price_test_arms AS arms ON arms.offer_id = prices.offer_id
{% endif %}
ORDER BY prices.offer_id
