-- One row per source and year that follows one of its own, up to the history's last: who was seen again.
WITH seen AS (
    SELECT DISTINCT customer_id, year FROM customer_history
)
SELECT
    this.source,
    this.year + 1 AS period,
    count(*) AS due,
    -- A row with no product says that the customer has left, so it is not missing.
    count(later.customer_id) AS stayed
{% if today_known %}
    , count(*) FILTER (
        later.customer_id IS NULL AND this.customer_id IN (SELECT customer_id FROM customers WHERE products <> 'none')
    ) AS still_here
{% endif %}
FROM customer_history AS this
LEFT JOIN seen AS later ON later.customer_id = this.customer_id AND later.year = this.year + 1
WHERE this.kept AND this.holding > 0 AND this.year + 1 IN (SELECT year FROM customer_history WHERE kept)
GROUP BY ALL
ORDER BY ALL
