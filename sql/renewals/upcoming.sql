-- One row per upcoming offer, with the cost of its term and the premium that the rate change proposes for it.
SELECT offer.* EXCLUDE (_renewal_date) REPLACE (
    {{ "costs" if costed else "offer" }}.technical_premium AS technical_premium,
{% if proposed %}
    coalesce(nullif(proposed.proposed_premium, 0), offer.offered_premium) AS offered_premium
{% else %}
    offer.offered_premium AS offered_premium
{% endif %}
)
FROM uncosted_upcoming_renewals AS offer
{% if costed %}
LEFT JOIN upcoming_costs AS costs ON costs.offer_id = offer.offer_id
{% endif %}
{% if proposed %}
LEFT JOIN proposed_premiums AS proposed ON proposed.policy_id = offer.policy_id
{% endif %}
ORDER BY offer.offer_id
