-- One row per age, tenure, lapse score, set of products and next year's set, which is 0 for a customer who has gone.
{% from "value/macros.sql" import arrivals %}
WITH arrivals AS ({{ arrivals() }}),

-- A customer whose next row was set aside has not gone: their move is unknown.
unreadable AS (
    SELECT customer_id, year
    FROM customer_history AS faulty
    ANTI JOIN (FROM customer_history WHERE kept) AS sound USING (customer_id, year)
    WHERE NOT kept
)

SELECT
    coalesce(floor(this.age), 0)::BIGINT AS age,
    least(coalesce(floor(this.tenure), this.year - arrivals.first_year), $longest)::BIGINT AS tenure,
    this.tenure IS NULL AND arrivals.censored AS censored,
    {{ "round(scores.lapse_score, 1)" if scored else "NULL::DOUBLE" }} AS lapse_score,
    this.holding,
    coalesce(later.holding, 0) AS next_holding,
    count(*) AS customers
FROM customer_history AS this
JOIN arrivals ON arrivals.customer_id = this.customer_id
SEMI JOIN whole_years ON whole_years.source = this.source AND whole_years.period = this.year + 1
LEFT JOIN (FROM customer_history WHERE kept) AS later
    ON later.customer_id = this.customer_id AND later.year = this.year + 1
{% if scored %}
LEFT JOIN lapse_scores AS scores ON scores.policy_id = this.policy_id AND scores.year = this.year
{% endif %}
ANTI JOIN unreadable ON unreadable.customer_id = this.customer_id AND unreadable.year = this.year + 1
WHERE this.kept AND this.holding > 0
GROUP BY ALL
ORDER BY ALL
