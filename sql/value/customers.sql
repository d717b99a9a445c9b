-- One row per customer kept, in the order of the file. Each product is a bit in the code of a set of them.
SELECT
    customer_id,
    floor(age)::BIGINT AS age,
    sex,
    tenure,
    $labels[1 {% for _ in products %} + {{ 2 ** loop.index0 }} * (coalesce(premium_{{ loop.index0 }}, 0) > 0)::INTEGER{% endfor %}] AS products,
    model_point,
    coalesce(has_savings, false) AS has_savings
{% for name, product in products.items() %}
    , coalesce(read.premium_{{ loop.index0 }}, 0) AS {{ ("premium_" ~ name) | identifier }}
    , coalesce(read.claims_{{ loop.index0 }}{{ ", 0" if product.claims }}) AS {{ ("claims_" ~ name) | identifier }}
    , if(read.premium_{{ loop.index0 }} > 0, $held, $not_held) AS {{ ("holds_" ~ name) | identifier }}
    {% if name in numbered %}
    , read.policy_{{ loop.index0 }} AS {{ ("policy_" ~ name) | identifier }}
    {% endif %}
{% endfor %}
{% for name in factors %}
    , read.factor_{{ loop.index0 }} AS {{ name | identifier }}
{% endfor %}
FROM customers_read AS read
WHERE read._reason IS NULL
ORDER BY read._row
