-- One row per past offer, with the cost of its expiring contract, at that contract's own time, over all covers.
WITH costs AS (
    SELECT contract_id, sum(experience_premium::DECIMAL(38, 10))::DOUBLE AS technical_premium
    FROM technical_premiums
    GROUP BY contract_id
)
SELECT offer.* REPLACE (costs.technical_premium AS technical_premium)
FROM uncosted_renewals AS offer
LEFT JOIN costs ON costs.contract_id = offer.contract_id
ORDER BY offer.offer_id
