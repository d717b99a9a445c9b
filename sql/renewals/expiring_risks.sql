-- One row per offer whose expiring contract holds the cover: what the tariff rates, and what the offer says of it.
SELECT
    offer.offer_id AS _offer_id,
    offer.year AS _year,
    {{ "offer._renewal_date" if upcoming else "NULL::DATE" }} AS _renewal_date,
    greatest(coalesce(offer.year - contract.year, 1), 1) AS _years,
    {% for name in columns %}
    contract.{{ name | identifier }},
    {% endfor %}
    {% for name, column in offered.items() %}
    offer.{{ name | identifier }} AS {{ column | identifier }},
    {% endfor %}
    premiums.experience_premium / premiums.technical_premium AS _then
FROM {{ offers | identifier }} AS offer
JOIN contracts AS contract ON contract.contract_id = offer.contract_id
JOIN technical_premiums AS premiums ON premiums.contract_id = offer.contract_id AND premiums.cover = $cover
ORDER BY offer.offer_id
