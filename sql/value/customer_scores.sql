-- One row per customer whose largest policy the lapse model scores, as it last stood.
SELECT customer_id, arg_max(lapse_score, (premium, policy_id, coalesce(year, 0))) AS lapse_score
FROM customer_policies
JOIN lapse_scores USING (policy_id)
GROUP BY customer_id
