-- One row per policy in force at the end of the experience: its contract row.
WITH years AS (
    SELECT year, count(*) AS size FROM contracts GROUP BY year
),
-- A few policies that run on into another year, or are dated ahead, do not make it the latest.
latest AS (
    SELECT max(year) AS year FROM years WHERE 4 * size >= (SELECT max(size) FROM years)
),
days AS (
    SELECT max(start_date) AS last_start, least(max(end_date), $valued::DATE) AS last_day
    FROM contracts
    WHERE year <= (SELECT year FROM latest) AND start_date <= coalesce($valued::DATE, start_date)
),
-- An extract that lists cover to its expiry thins out towards its last day. It was cut at its last start.
as_at AS (
    SELECT
        CASE
            WHEN 2 * count(*) FILTER (last_day BETWEEN start_date AND end_date)
                >= count(*) FILTER (last_start BETWEEN start_date AND end_date)
            THEN any_value(last_day)
            ELSE any_value(last_start)
        END AS day
    FROM contracts, days
)
SELECT max(contract_id) AS contract_id, greatest(arg_max(exposure, contract_id), 1) AS policies
FROM contracts, as_at, latest
WHERE coalesce(as_at.day BETWEEN start_date AND end_date, contracts.year >= latest.year, true)
GROUP BY policy_id
ORDER BY 1
