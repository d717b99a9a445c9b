-- One row per year but the last: the policies seen in it, and those seen in the next year on a later term.
WITH seen AS (
    SELECT policy_id, year, max(_written) AS written, max(end_date) AS ends
    FROM contract_periods
    WHERE year IS NOT NULL AND hash(policy_id) % $step = 0
    GROUP BY policy_id, year
),
followed AS (
    SELECT
        year,
        lead(year) OVER policy = year + 1 AS stays,
        -- A term that merely runs on into the next year shows nothing.
        lead(written) OVER policy = written AND lead(ends) OVER policy < make_date(year + 1, 12, 31) AS runs_out,
        coalesce(ends = make_date(year, 12, 31), true) AS is_in_force
    FROM seen
    WINDOW policy AS (PARTITION BY policy_id ORDER BY year)
)
SELECT year, count(*) AS policies, count(*) FILTER (stays AND runs_out IS NOT TRUE) / count(*) AS retention
FROM followed
WHERE is_in_force AND year < (SELECT max(year) FROM seen)
GROUP BY year
ORDER BY year
