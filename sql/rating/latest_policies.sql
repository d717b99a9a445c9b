-- One row per policy in force whose current premium is known.
WITH totals AS (
    SELECT
        contract_id,
        -- Decimals add up alike in any order, and floats do not.
        sum(technical.technical_premium::DECIMAL(38, 10))::DOUBLE AS technical_premium,
        -- The contract's own premium may pay for covers that the study does not price, so it comes second.
        CASE WHEN count(held.premium) = count(*) THEN sum(held.premium::DECIMAL(38, 10))::DOUBLE END AS cover_premiums
    FROM technical_premiums AS technical
    JOIN contract_covers AS held USING (contract_id, cover)
    SEMI JOIN policies_in_force USING (contract_id)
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
