-- One row: how the exposures are spread, and how many agree with their dates in each unit.
WITH given AS (
    SELECT
        exposure,
        coalesce(claim_count, (claim_amount > 0)::INTEGER) AS claims,
        (least(end_date, _cancel_date - 1) - start_date + 1) / 365.25 AS dated
    FROM {{ table }}
    WHERE _reason IS NULL AND exposure > 0
),
commonest AS (SELECT exposure, count(*) AS rows FROM given GROUP BY 1 ORDER BY 2 DESC, 1 DESC LIMIT 1)
SELECT
    count(*) AS rows,
    sum(exposure) AS total,
    sum(exposure - least(exposure, {{ cap or "NULL" }})) AS capped,
    coalesce(sum(claims), 0)::DOUBLE AS claims,
    median(exposure) AS median,
    quantile_disc(exposure, 0.98) AS high,
    max(exposure) AS highest,
    count(*) FILTER (exposure = round(exposure)) AS whole,
    {% for unit, size in per_year.items() %}
    count(*) FILTER (exposure / {{ size }} BETWEEN 0.85 * dated AND 1.15 * dated) AS {{ unit | identifier }},
    {% endfor %}
    (SELECT exposure FROM commonest) AS mode,
    (SELECT rows FROM commonest) AS at_mode
FROM given
