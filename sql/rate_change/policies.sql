-- One row per policy in force that holds a priced cover, those with a known premium first.
WITH totals AS (
    SELECT
        contract_id,
        -- Decimals add up alike in any order, and floats do not.
        {% if rerated %}
        sum(rerated.premium::DECIMAL(38, 10))::DOUBLE * $tax_in_premiums AS rerated,
        {% else %}
        NULL::DOUBLE AS rerated,
        {% endif %}
        {% if on_level %}
        sum(on_level.premium::DECIMAL(38, 10))::DOUBLE / sum(on_level.charged::DECIMAL(38, 10))::DOUBLE AS on_level,
        {% else %}
        NULL::DOUBLE AS on_level,
        {% endif %}
        -- The contract's own premium may pay for covers that the study does not price, so it comes second.
        CASE WHEN count(held.premium) = count(*) THEN sum(held.premium::DECIMAL(38, 10))::DOUBLE END AS cover_premiums
    FROM contract_covers AS held
    {% if rerated %}
    LEFT JOIN rerated_premiums AS rerated USING (contract_id, cover)
    {% endif %}
    {% if on_level %}
    LEFT JOIN on_level_premiums AS on_level USING (contract_id, cover)
    {% endif %}
    SEMI JOIN policies_in_force USING (contract_id)
    WHERE list_contains($covers, held.cover)
    GROUP BY contract_id
),

paid AS (
    SELECT totals.*, coalesce(totals.cover_premiums, contracts.premium) AS charged
    FROM totals
    JOIN contracts USING (contract_id)
)

SELECT
    contract_id,
    contracts.policy_id,
    contracts.source,
    contracts.exposure,
    {% for column in columns %}
    contracts.{{ column | identifier }},
    {% endfor %}
    if(paid.charged > 0, paid.charged, paid.rerated) AS current_premium,
    coalesce(paid.on_level, 1) AS _on_level_factor,
    coalesce(paid.charged > 0, false) AS _charged
FROM paid
JOIN contracts USING (contract_id)
ORDER BY current_premium IS NULL, contract_id
