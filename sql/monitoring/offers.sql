-- One row per policy that has a renewal offer in both releases: its latest in each.
WITH before AS (
    SELECT policy_id, arg_max(optimised_premium, offer_id) AS old FROM previous.optimised_premiums GROUP BY ALL
),

now AS (
    SELECT policy_id, arg_max(optimised_premium, offer_id) AS new FROM optimised_premiums GROUP BY ALL
)

SELECT old, new FROM before JOIN now USING (policy_id) ORDER BY policy_id
