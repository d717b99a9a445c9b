-- One row per offer, with its sums restated, and every column that an imputation reads.
WITH indexed AS (
    SELECT
        *,
        {% for name, multipliers in indices.items() %}
        CASE year {% for year, multiplier in multipliers.items() %}WHEN {{ year }} THEN '{{ multiplier }}'::DOUBLE {% endfor %}ELSE 1 END
            AS {{ indexation_column(name) | identifier }},
        {% endfor %}
    FROM offers_cleaned
),
restated AS (
    SELECT * REPLACE (
        {% for name in indices %}
        {{ name | identifier }} * {{ indexation_column(name) | identifier }} AS {{ name | identifier }},
        {% endfor %}
        offer_id AS offer_id
    )
    FROM indexed
)
SELECT
    offer.*,
    offer.current_premium AS premium,
    1::DOUBLE AS exposure,
    {{ "period.source" if linked else "NULL::VARCHAR" }} AS source,
    {% for name, kind in helpers.items() if name not in read %}
    {{ "period." ~ name | identifier if linked else "NULL::DOUBLE" if kind == "number" else "NULL::VARCHAR" }}
        AS {{ name | identifier }},
    {% endfor %}
    {% for name in remembered %}
    coalesce(
        {{ "contract." ~ name | identifier ~ "," if linked }}
        last_value(offer.{{ name | identifier }} IGNORE NULLS) OVER earlier
    ) AS {{ previous_year_column(name) | identifier }},
    {% endfor %}
FROM restated AS offer
{% if linked %}
LEFT JOIN contract_periods AS period ON period.contract_id = offer.contract_id
LEFT JOIN contracts AS contract ON contract.contract_id = offer.contract_id
{% endif %}
WINDOW earlier AS (PARTITION BY offer.policy_id ORDER BY offer.offer_id ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
