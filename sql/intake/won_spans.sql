-- One row per run of days that a dated, contested row keeps. Each day of the policy goes to exactly one row.
-- A cancelled row also competes for the rest of its term, so that an older row cannot bring those days back.
WITH dated AS (SELECT * FROM contested_rows WHERE _first IS NOT NULL AND NOT (is_repeat OR is_restated)),
edges AS (SELECT policy_id, _first AS edge FROM dated UNION SELECT policy_id, _end + 1 FROM dated),
stretches AS (
    SELECT policy_id, edge AS opens, lead(edge) OVER (PARTITION BY policy_id ORDER BY edge) - 1 AS closes
    FROM edges
),
awarded AS (
    SELECT arg_min(dated._key, dated._rank) AS _key, opens, closes
    FROM stretches
    JOIN dated ON dated.policy_id = stretches.policy_id AND opens BETWEEN dated._first AND dated._end
    GROUP BY stretches.policy_id, opens, closes
),
runs AS (
    -- Constant along consecutive stretches.
    SELECT *, closes - (sum(closes - opens + 1) OVER (PARTITION BY _key ORDER BY opens))::INTEGER AS run
    FROM awarded
)
SELECT _key, min(opens) AS _won_first, least(max(closes), _last) AS _won_last
FROM runs
JOIN dated USING (_key)
GROUP BY _key, run, _last
HAVING _won_first <= _won_last
