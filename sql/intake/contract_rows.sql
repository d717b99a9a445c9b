-- One row per kept contract row, with the columns that the covers and claims also need.
WITH kept AS (
    SELECT * REPLACE (
        coalesce(policy_id, _row::VARCHAR) AS policy_id,
        least(coalesce(exposure, 1), $max_exposure::DOUBLE) AS exposure
    )
    FROM contracts_read
    WHERE _reason IS NULL
)
SELECT
    row_number() OVER (ORDER BY policy_id, year) AS contract_id,
    {{ sample }} AS sample,
    *
FROM kept
