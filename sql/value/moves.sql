-- One row per age, set of products and next year's set, which is 0 for a customer who has gone.
WITH panel AS (
    SELECT
        customer_id,
        year,
        age,
        _reason IS NULL AS kept,
        0 {% for _ in products %} + {{ 2 ** loop.index0 }} * (coalesce(premium_{{ loop.index0 }}, 0) > 0)::INTEGER{% endfor %} AS holding
    FROM history_read
),

-- A customer whose next row was set aside has not gone: their move is unknown.
unreadable AS (
    SELECT customer_id, year
    FROM panel AS faulty
    ANTI JOIN (FROM panel WHERE kept) AS sound USING (customer_id, year)
    WHERE NOT kept
)

SELECT
    floor(this.age)::BIGINT AS age,
    this.holding,
    coalesce(later.holding, 0) AS next_holding,
    count(*) AS customers
FROM panel AS this
LEFT JOIN (FROM panel WHERE kept) AS later ON later.customer_id = this.customer_id AND later.year = this.year + 1
ANTI JOIN unreadable ON unreadable.customer_id = this.customer_id AND unreadable.year = this.year + 1
WHERE this.kept AND this.holding > 0 AND this.year + 1 IN (SELECT year FROM panel WHERE kept)
GROUP BY ALL
ORDER BY ALL
