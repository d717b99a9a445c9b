-- One row per past offer: the number of the same policy's offer of the year before, or 0.
WITH accepted AS (
    SELECT policy_id, year, max(offer_id) AS offer_id
    FROM renewals
    WHERE NOT lapsed AND year IS NOT NULL
    GROUP BY policy_id, year
)
SELECT coalesce(accepted.offer_id, 0) AS previous
FROM renewals
LEFT JOIN accepted ON accepted.policy_id = renewals.policy_id AND accepted.year = renewals.year - 1
ORDER BY renewals.offer_id
