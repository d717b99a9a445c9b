-- One row per claim row that has no contract row holding its cover.
SELECT _key, reason, concat_ws(', ', policy_id, loss_date, nullif(code, '')) AS value, expected
FROM claim_lines AS line
JOIN claim_matches AS matched ON matched.event = line.event AND matched.cover IS NOT DISTINCT FROM line.cover
WHERE reason IS NOT NULL
