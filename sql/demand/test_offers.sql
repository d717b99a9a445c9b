-- One row per offer of the year to come, or else of the past, with what a price test would put at stake.
SELECT
    offer.year,
    coalesce(offer.offered_premium, offer.current_premium) AS premium,
    offer.technical_premium,
    coalesce(demand.retention, $retention) AS retention,
    coalesce(demand.elasticity, $elasticity) AS elasticity
FROM {{ offers | identifier }} AS offer
LEFT JOIN policy_elasticities AS demand ON demand.offer_id = offer.offer_id
ORDER BY offer.offer_id
