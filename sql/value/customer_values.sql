-- One row per customer of either half.
WITH non_life AS (
{% if non_life %}
    FROM non_life_values
{% else %}
    SELECT '' AS customer_id, 0::DOUBLE AS non_life_value WHERE false
{% endif %}
),

life AS (
{% if life %}
    -- A sum of decimals does not depend on the order of its terms.
    SELECT
        customer_id,
        sum((held.share * amount + coalesce(beyond_share, 0))::DECIMAL(38, 10))::DOUBLE AS life_value
    FROM savings_holdings AS held
    LEFT JOIN saver_values USING (customer_id, model_point)
    JOIN vif_weights USING (model_point)
    WHERE method = 'shapley' AND year = 0
    GROUP BY customer_id
{% else %}
    SELECT '' AS customer_id, 0::DOUBLE AS life_value WHERE false
{% endif %}
)

SELECT
    customer_id,
    coalesce(non_life.non_life_value, 0) AS non_life_value,
    coalesce(life.life_value, 0) AS life_value,
    coalesce(non_life.non_life_value, 0) + coalesce(life.life_value, 0) AS value
FROM non_life
FULL JOIN life USING (customer_id)
ORDER BY customer_id
