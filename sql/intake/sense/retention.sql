-- One row per year: the terms that ended in it, early enough for a renewal to show, and the share that went on.
WITH terms AS (
    SELECT
        policy_id,
        coalesce(_written, make_date(year, 1, 1)) AS written,
        max(coalesce(end_date, make_date(year, 12, 31))) AS ends
    FROM contract_periods
    WHERE year IS NOT NULL AND hash(policy_id) % $step = 0
    GROUP BY 1, 2
),
followed AS (
    -- A row of several years was itself renewed.
    SELECT written, ends, ends > written + 400 OR lead(written) OVER (PARTITION BY policy_id ORDER BY written) <= ends + 366 AS stays
    FROM terms
)
SELECT year(ends) AS year, count(*) AS policies, count(*) FILTER (stays) / count(*) AS retention
FROM followed
-- Short rows are left out, since in an extract that is cut by calendar year they are the leavers'.
WHERE ends < (SELECT max(written) FROM terms) AND (ends >= written + 360 OR dayofyear(ends + 1) = 1)
GROUP BY 1
ORDER BY 1
