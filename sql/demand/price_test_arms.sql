-- One row per upcoming offer. Its arm depends on the seed, the year and the policy, and on no other row.
WITH hashed AS (
    SELECT offer_id, policy_id, md5(concat_ws(':', 'price test', $seed, year, policy_id)) AS digest
    FROM upcoming_renewals
),
-- Separate digits decide entry and arm, so a larger test keeps everyone in the arm that they had.
drawn AS (
    SELECT
        offer_id,
        policy_id,
        CASE
            WHEN ('0x' || left(digest, 8))::UBIGINT / 4294967296 >= $share THEN NULL
            WHEN right(digest, 1) < '8' THEN 'control'
            ELSE 'test'
        END AS test_group
    FROM hashed
)
SELECT *, CASE WHEN test_group = 'test' THEN 1 + $gap::DOUBLE ELSE 1 END AS price_factor
FROM drawn
ORDER BY offer_id
