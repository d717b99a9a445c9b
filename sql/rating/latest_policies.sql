-- One row per policy of the latest year whose current premium is known: its last contract row.
WITH latest AS (
    SELECT max(contract_id) AS contract_id
    FROM contracts
    WHERE year IS NOT DISTINCT FROM (SELECT max(year) FROM contracts)
    GROUP BY policy_id
),

totals AS (
    SELECT
        contract_id,
        sum(technical.technical_premium ORDER BY cover) AS technical_premium,
        -- The contract's own premium may pay for covers that the study does not price, so it comes second.
        CASE WHEN count(held.premium) = count(*) THEN sum(held.premium ORDER BY cover) END AS cover_premiums
    FROM technical_premiums AS technical
    JOIN contract_covers AS held USING (contract_id, cover)
    SEMI JOIN latest USING (contract_id)
    GROUP BY contract_id
)

SELECT
    {% for factor in factors %}
    contracts.{{ factor | identifier }},
    {% endfor %}
    contracts.source,
    totals.technical_premium,
    coalesce(totals.cover_premiums, contracts.premium) AS current_premium
FROM totals
JOIN contracts USING (contract_id)
WHERE coalesce(totals.cover_premiums, contracts.premium) > 0
ORDER BY contract_id
