-- One row: whether the file lists each claim's latest transactions first, which orders those of one day.
WITH claims AS (
    SELECT arg_min(valuation_date, _row) AS top, arg_max(valuation_date, _row) AS bottom
    FROM {{ table }}
    WHERE _reason IS NULL
    GROUP BY _file, policy_id, claim_id
)
SELECT count(*) FILTER (top > bottom) > 4 * count(*) FILTER (top < bottom) AS is_newest_first FROM claims
