-- One row per year: the terms due for renewal in it, early enough for that to show, and the share that went on.
-- New numbers bring as many newcomers as leavers, so a year with few newcomers is a book in run-off, and is left out.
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
),
newcomers AS (
    SELECT year(began) AS year, count(*) AS newcomers
    FROM (SELECT min(written) AS began FROM terms GROUP BY policy_id)
    GROUP BY 1
),
due AS (
    SELECT year(ends + 1) AS year, count(*) AS policies, count(*) FILTER (stays) / count(*) AS retention
    FROM followed
    -- In an extract that is cut by calendar year, short rows are the leavers'.
    WHERE ends < (SELECT max(written) FROM terms) AND (ends >= written + 360 OR dayofyear(ends + 1) = 1)
    GROUP BY 1
)
SELECT due.*
FROM due
LEFT JOIN newcomers USING (year)
WHERE retention + coalesce(newcomers, 0) / policies > 0.4
ORDER BY year
