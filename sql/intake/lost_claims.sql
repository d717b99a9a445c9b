-- One row per reason for which claims have no contract, with their latest cost.
SELECT reason, count(DISTINCT (line.event, line.cover)) AS claims, sum(amount ORDER BY amount) AS amount, expected
FROM claim_lines AS line
JOIN claim_matches AS matched ON matched.event = line.event AND matched.cover IS NOT DISTINCT FROM line.cover
WHERE reason IS NOT NULL AND is_latest
GROUP BY reason, expected
ORDER BY claims DESC, reason
