-- One row per policy and year whose next year is also in the extract. The offer falls in that next year.
WITH last_rows AS (
    SELECT policy_id, year, max(contract_id) AS contract_id
    FROM contracts
    WHERE year IS NOT NULL
    GROUP BY policy_id, year
),
observed_years AS (
    SELECT DISTINCT year{{ ", source" if by_source }}
    FROM contracts
    WHERE coalesce(make_date(year, 12, 31) <= $observed_until::DATE, true)
)
SELECT
    row_number() OVER (ORDER BY contract.contract_id) AS offer_id,
    contract.policy_id,
    contract.contract_id,
    contract.year + 1 AS year,
    CASE WHEN contract.premium > 0 THEN contract.premium END AS current_premium,
    NULL::DOUBLE AS offered_premium,
    NULL::DOUBLE AS technical_premium,
    NULL::DOUBLE AS market_premium,
    NULL::DOUBLE AS floor_premium,
    NULL::DOUBLE AS ceiling_premium,
    NULL::VARCHAR AS test_group,
    renewed.policy_id IS NULL AS lapsed,
    {% for name in factors %}
    contract.{{ name | identifier }},
    {% endfor %}
    contract.sample
FROM last_rows
JOIN contracts AS contract ON contract.contract_id = last_rows.contract_id
JOIN observed_years AS observed
    ON observed.year = contract.year + 1
    {% if by_source %}AND observed.source IS NOT DISTINCT FROM contract.source{% endif +%}
LEFT JOIN last_rows AS renewed ON renewed.policy_id = contract.policy_id AND renewed.year = contract.year + 1
ORDER BY offer_id
