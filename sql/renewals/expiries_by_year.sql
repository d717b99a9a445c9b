-- One row per policy and year whose next year is also in the extract. The offer falls in that next year.
WITH last_rows AS (
    SELECT policy_id, year, max(contract_id) AS contract_id
    FROM contracts
    WHERE year IS NOT NULL
    GROUP BY policy_id, year
),
-- A policy that is absent from an unfinished year may simply not have come up yet.
observed_years AS (
    SELECT DISTINCT year, source
    FROM contracts
    WHERE coalesce(make_date(year, 12, 31) <= $valuation_date::DATE, true)
)
SELECT
    contract.contract_id,
    contract.source,
    observed.year,
    observed.year AS period,
    observed.year::VARCHAR AS label,
    renewed.policy_id IS NULL AS lapsed
FROM last_rows
JOIN contracts AS contract ON contract.contract_id = last_rows.contract_id
JOIN observed_years AS observed
    ON observed.year = contract.year + 1 AND observed.source IS NOT DISTINCT FROM contract.source
LEFT JOIN last_rows AS renewed ON renewed.policy_id = contract.policy_id AND renewed.year = observed.year
