-- One row per cover and source: its policies in force whose premium is known.
WITH priced AS (
    SELECT
        cover,
        source,
        policies,
        its_own,
        levelled.premium,
        technical_premium,
        technical_premium / sum(technical_premium::DECIMAL(38, 10)) OVER (PARTITION BY contract_id)::DOUBLE AS share
    FROM policies_in_force
    JOIN on_level_premiums AS levelled USING (contract_id)
    JOIN technical_premiums USING (contract_id, cover)
    JOIN (SELECT contract_id, source FROM contracts) USING (contract_id)
)
SELECT
    cover,
    source,
    sum(policies::DECIMAL(38, 8))::DOUBLE AS policies,
    -- A policy's fixed expense is shared among its covers.
    sum((policies * share)::DECIMAL(38, 10))::DOUBLE AS policy_shares,
    sum((policies * premium)::DECIMAL(38, 8))::DOUBLE AS current_premium,
    sum((policies * technical_premium)::DECIMAL(38, 8))::DOUBLE AS losses,
    bool_and(its_own) AS its_own
FROM priced
GROUP BY cover, source
ORDER BY cover, source
