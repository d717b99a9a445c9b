-- One row per customer with savings and model point.
{% if customers %}
WITH points AS (
    FROM model_points WHERE policies > 0
),

-- Savers whom the savings file does not name.
unnamed AS (
    SELECT customer_id, sex, age, points.model_point
    FROM (
        SELECT customer_id, sex, age, model_point
        FROM customers ANTI JOIN saver_values USING (customer_id)
        WHERE has_savings OR model_point IS NOT NULL
    )
    LEFT JOIN (SELECT model_point FROM points) AS points USING (model_point)
),

-- The points of the same sex, if there are any, and then of the nearest age.
nearest AS (
    SELECT kind.sex, kind.age, points.model_point, points.policies
    FROM (SELECT DISTINCT sex, age FROM unnamed WHERE model_point IS NULL) AS kind, points
    QUALIFY rank() OVER (
        PARTITION BY kind.sex, kind.age
        ORDER BY coalesce(lower(kind.sex) <> lower(points.sex), false), abs(kind.age - points.age)
    ) = 1
),

shares AS (
    SELECT sex, age, model_point, policies / sum(policies::DECIMAL(38, 8)) OVER (PARTITION BY sex, age) AS share
    FROM nearest
)

SELECT customer_id, model_point, 1::DOUBLE AS policies, 1 / points.policies AS share, 'model_point' AS matched_by
FROM unnamed
JOIN points USING (model_point)
UNION ALL
SELECT customer_id, shares.model_point, share, share / points.policies, 'sex_and_age'
FROM unnamed
JOIN shares ON shares.sex IS NOT DISTINCT FROM unnamed.sex AND shares.age = unnamed.age
JOIN points ON points.model_point = shares.model_point
WHERE unnamed.model_point IS NULL
UNION ALL
{% endif %}
SELECT customer_id, model_point, policies, share, 'customer_id' AS matched_by
FROM saver_values
ORDER BY customer_id, model_point
