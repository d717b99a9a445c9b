-- One row per claim and cover that was known on a day: its cost as it then stood.
SELECT claim_id, cover, arg_max(amount, valuation_date) AS amount
FROM claim_snapshots
WHERE valuation_date <= $day
GROUP BY claim_id, cover
