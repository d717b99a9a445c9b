-- One row per product of today's customers and policy that provides it.
SELECT customer_id, policy_id, product, premium, claims
FROM policy_snapshots
WHERE year = $today AND premium > 0
ORDER BY customer_id, policy_id, product
