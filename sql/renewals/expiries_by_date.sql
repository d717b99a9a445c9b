-- One row per policy and anniversary of its first day, if it was covered in the year before that anniversary.
-- Calendar years would not do: a policy that runs once from July to June appears in two of them.
WITH periods AS (
    SELECT contract_id, policy_id, source, start_date, end_date,
        min(start_date) OVER (PARTITION BY policy_id) AS first_day
    FROM contracts
),
-- Cover runs on past the day of the extract, so only the terms that began show how far it goes.
observed AS (
    SELECT source, least(max(start_date), $valuation_date::DATE - 1) AS until
    FROM periods
    WHERE start_date = first_day + to_years(year(start_date) - year(first_day))
    GROUP BY source
),
-- A period lies within a calendar year, so it can precede only that year's anniversary or the next.
candidates AS (
    SELECT *, year(start_date) - year(first_day) + ahead AS term
    FROM periods, (VALUES (0), (1)) AS years (ahead)
),
expiring AS (
    SELECT policy_id, (first_day + to_years(term))::DATE AS anniversary,
        max(contract_id) AS contract_id, arg_max_null(source, contract_id) AS source
    FROM candidates
    WHERE term > 0 AND start_date < first_day + to_years(term) AND end_date > first_day + to_years(term - 1)
    GROUP BY ALL
)
SELECT
    expiring.contract_id,
    expiring.source,
    year(anniversary) AS year,
    12 * year(anniversary) + month(anniversary) AS period,
    strftime(anniversary, '%Y-%m') AS label,
    NOT EXISTS (
        FROM periods AS later
        WHERE later.policy_id = expiring.policy_id
            AND later.end_date > anniversary AND later.start_date <= anniversary + $grace_days::INTEGER
    ) AS lapsed
FROM expiring
JOIN observed ON observed.source IS NOT DISTINCT FROM expiring.source AND anniversary <= observed.until
