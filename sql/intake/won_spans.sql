-- One row per run of days that a dated, contested row keeps. Each day of the policy goes to exactly one row.
WITH dated AS (SELECT * FROM contested_rows WHERE _first IS NOT NULL AND NOT is_repeat),
edges AS (SELECT policy_id, _first AS edge FROM dated UNION SELECT policy_id, _last + 1 FROM dated),
stretches AS (
    SELECT policy_id, edge AS opens, lead(edge) OVER (PARTITION BY policy_id ORDER BY edge) - 1 AS closes
    FROM edges
),
awarded AS (
    SELECT arg_min(dated._key, dated._rank) AS _key, opens, closes
    FROM stretches
    JOIN dated ON dated.policy_id = stretches.policy_id AND opens BETWEEN dated._first AND dated._last
    GROUP BY stretches.policy_id, opens, closes
),
runs AS (
    -- Constant along consecutive stretches.
    SELECT *, closes - (sum(closes - opens + 1) OVER (PARTITION BY _key ORDER BY opens))::INTEGER AS run
    FROM awarded
)
SELECT _key, min(opens) AS _won_first, max(closes) AS _won_last
FROM runs
GROUP BY _key, run
