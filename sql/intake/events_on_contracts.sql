-- One row per claim with a cost that is counted on a contract row, dated at the row's first day.
SELECT claim.policy_id, coalesce(start_date, make_date(contract.year, 1, 1)) AS day
FROM kept_claims AS claim
JOIN contract_periods AS contract USING (contract_id)
WHERE amount > 0 AND contract.year IS NOT NULL
