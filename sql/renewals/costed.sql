-- One row per offer, with the technical premium of its expiring contract over all covers.
WITH costs AS (
    SELECT contract_id, sum(technical_premium::DECIMAL(38, 10))::DOUBLE AS technical_premium
    FROM technical_premiums
    GROUP BY contract_id
)
SELECT offer.* REPLACE (costs.technical_premium AS technical_premium)
FROM {{ offers | identifier }} AS offer
LEFT JOIN costs ON costs.contract_id = offer.contract_id
ORDER BY offer.offer_id
