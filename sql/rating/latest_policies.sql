-- One row per policy of the latest year whose current premium is known: its last contract row.
WITH years AS (
    SELECT year, count(*) AS size FROM contracts GROUP BY year
),

latest AS (
    SELECT max(contract_id) AS contract_id
    FROM contracts
    -- A few policies that run on into another year do not make it the latest.
    WHERE coalesce(year >= (SELECT max(year) FROM years WHERE 4 * size >= (SELECT max(size) FROM years)), true)
    GROUP BY policy_id
),

totals AS (
    SELECT
        contract_id,
        -- Decimals add up alike in any order, and floats do not.
        sum(technical.technical_premium::DECIMAL(38, 10))::DOUBLE AS technical_premium,
        -- The contract's own premium may pay for covers that the study does not price, so it comes second.
        CASE WHEN count(held.premium) = count(*) THEN sum(held.premium::DECIMAL(38, 10))::DOUBLE END AS cover_premiums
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
