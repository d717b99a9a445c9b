-- One row per customer in force in the last complete year, in the form in which a file of them is read.
{% from "value/macros.sql" import arrivals %}
WITH arrivals AS ({{ arrivals() }}),

held AS (
    SELECT
        customer_id
{% for name in products %}
        , sum(premium::DECIMAL(38, 10)) FILTER (product = {{ name | literal }})::DOUBLE AS premium_{{ loop.index0 }}
        , sum(claims::DECIMAL(38, 10)) FILTER (product = {{ name | literal }})::DOUBLE AS claims_{{ loop.index0 }}
        , arg_max(contract_id, (premium, contract_id)) FILTER (product = {{ name | literal }}) AS contract_{{ loop.index0 }}
{% endfor %}
    FROM policy_snapshots
    WHERE year = $today AND premium > 0
    GROUP BY customer_id
)

SELECT
    held.*,
    history.age,
{% if sex %}
    coalesce(
        list_filter($sexes::VARCHAR[], lambda spelt: lower(spelt) = lower(main.{{ sex | identifier }}::VARCHAR))[1],
        main.{{ sex | identifier }}::VARCHAR
    ) AS sex,
{% else %}
    NULL::VARCHAR AS sex,
{% endif %}
    -- A newcomer joined, on average, half a year ago. Of those who were there from the start, nobody knows.
    coalesce(history.tenure, if(arrivals.censored, NULL, history.year - arrivals.first_year + 0.5))::DOUBLE AS tenure,
    NULL::VARCHAR AS model_point,
    false AS has_savings,
{% for name, product in factors %}
    {{ "own_%d" % loop.index0 if product else "main" }}.{{ name | identifier }} AS factor_{{ loop.index0 }},
{% endfor %}
    NULL::VARCHAR AS _reason,
    row_number() OVER (ORDER BY held.customer_id) AS _row
FROM held
JOIN customer_history AS history ON history.customer_id = held.customer_id AND history.year = $today
JOIN arrivals ON arrivals.customer_id = held.customer_id
JOIN contracts AS main ON main.contract_id = history.contract_id
{% for name, product in factors %}
{% if product %}
LEFT JOIN contracts AS own_{{ loop.index0 }} ON own_{{ loop.index0 }}.contract_id = held.contract_{{ products.index(product) }}
{% endif %}
{% endfor %}
