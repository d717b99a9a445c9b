-- One row: the experience behind a cover's previous tariff, and its Gini index on the hold-out, if it had one.
WITH experience AS (
    SELECT
        sum(claim_count ORDER BY contract_id) AS claims,
        sum(ultimate ORDER BY contract_id) AS losses,
        sum(ultimate ** 2 ORDER BY contract_id) AS squared_losses
    FROM previous.loss_experience
    WHERE cover = $cover AND (claim_count > 0 OR ultimate > 0)
),

ranking AS (
    SELECT gini, gini_lower, gini_upper
    FROM previous.glm_fits
    WHERE cover = $cover AND model = 'frequency' AND selected AND sample = 'test'
)

SELECT * FROM experience LEFT JOIN ranking ON true
