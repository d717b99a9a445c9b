-- One row per renewal of the plan.
SELECT
    renewal,
    count(*) AS offers,
    count(*) FILTER (prices.optimised_premium < prices.offered_premium) AS cut,
    count(*) FILTER (premium < break_even_premium) AS still_below_cost,
    sum(premium) / sum(break_even_premium) AS premium_over_cost,
    avg(in_force) AS in_force,
    sum(plan.margin) AS margin,
    sum(uncorrected_margin) AS uncorrected_margin
FROM correction_plan AS plan
INNER JOIN optimised_premiums AS prices ON prices.offer_id = plan.offer_id
GROUP BY renewal
ORDER BY renewal
