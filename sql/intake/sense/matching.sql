-- One row per claims input: the claims that found no contract row, and those that lost leading zeros would explain.
WITH claims AS (
    SELECT
        _key // $keys AS input, any_value(policy_id) AS policy_id, sum(amount) AS amount,
        any_value(reason IS NOT NULL AND NOT expected AND line.cover IS NOT NULL) AS is_lost,
        any_value(reason = 'no policy matches') AS is_unknown
    FROM claim_lines AS line
    JOIN claim_matches AS matched ON matched.event = line.event AND matched.cover IS NOT DISTINCT FROM line.cover
    WHERE is_latest
    GROUP BY input, line.event, line.cover
),
bare AS (
    SELECT ltrim(policy_id, '0') AS bare_id, max(length(policy_id)) AS width
    FROM contract_periods
    WHERE ltrim(policy_id, '0') IN (SELECT ltrim(policy_id, '0') FROM claims WHERE is_unknown)
    GROUP BY 1
)
SELECT
    input,
    count(*) AS claims,
    count(*) FILTER (is_lost) AS lost,
    sum(amount) FILTER (is_lost) / sum(amount) AS share,
    count(bare_id) AS unpadded,
    max(greatest(width, length(policy_id))) FILTER (bare_id IS NOT NULL) AS width
FROM claims
LEFT JOIN bare ON is_unknown AND bare_id = ltrim(policy_id, '0')
GROUP BY input
ORDER BY input
