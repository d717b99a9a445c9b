-- One row per offer, with the factors of its file indexed and imputed.
SELECT
    {% for name in columns %}
    {{ "filled" if name in filled else "offer" }}.{{ name | identifier }},
    {% endfor %}
FROM offers_restated AS offer
JOIN offers_filled AS filled ON filled.offer_id = offer.offer_id
ORDER BY offer.offer_id
