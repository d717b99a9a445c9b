-- One row per customer and year of the history file, and per row set aside that still names both.
SELECT
    customer_id,
    year,
    'history' AS source,
    _reason IS NULL AS kept,
    age,
    tenure,
    0 {% for _ in products %} + {{ 2 ** loop.index0 }} * (coalesce(premium_{{ loop.index0 }}, 0) > 0)::INTEGER{% endfor %} AS holding,
    list_max([
        {'premium': 0::DOUBLE, 'policy': NULL::VARCHAR}
{% for product in products.values() %}
    {% if product.policy_id %}
        , if(premium_{{ loop.index0 }} > 0, {'premium': premium_{{ loop.index0 }}, 'policy': policy_{{ loop.index0 }}}, NULL)
    {% endif %}
{% endfor %}
    ]).policy AS policy_id
FROM history_read
WHERE customer_id IS NOT NULL AND year IS NOT NULL
ORDER BY _row
