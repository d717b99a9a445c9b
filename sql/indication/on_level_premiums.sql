-- One row per contract and cover whose premium is known: as charged and at today's rates, before tax.
WITH priced AS NOT MATERIALIZED (
    SELECT contract_id, cover, held.premium, technical.technical_premium::DECIMAL(38, 10) AS cost
    FROM contract_covers AS held
    JOIN technical_premiums AS technical USING (contract_id, cover)
),
{% if shared %}
-- Covers with no premium of their own share what the others leave, in proportion to their cost.
rests AS (
    SELECT
        contract_id,
        coalesce(sum(premium::DECIMAL(38, 10)), 0)::DOUBLE AS taken,
        sum(cost) FILTER (premium IS NULL)::DOUBLE AS cost
    FROM priced
    GROUP BY contract_id
),
{% endif %}
charged AS (
    SELECT
        contract_id,
        cover,
        periods.year,
        periods._written AS written,
        {% if shared %}
        coalesce(priced.premium, (periods.premium - rests.taken) * priced.cost / rests.cost) / $tax AS charged,
        priced.premium IS NOT NULL AS its_own
        {% else %}
        coalesce(priced.premium, if($one_cover, periods.premium, NULL)) / $tax AS charged,
        true AS its_own
        {% endif %}
    FROM priced
    JOIN contract_periods AS periods USING (contract_id)
    {% if shared %}
    JOIN rests USING (contract_id)
    {% endif %}
),
levelled AS (
    SELECT
        charged.*,
        -- A dated contract pays the rates of the day on which it was written.
        charged * coalesce(1 / rate_levels.level, parallelograms.factor, 1) AS by_history
    FROM charged
    LEFT JOIN rate_levels
        ON rate_levels.cover = charged.cover AND written >= rate_levels.since AND written < rate_levels.until
    LEFT JOIN parallelograms ON parallelograms.cover = charged.cover AND parallelograms.year = charged.year
    WHERE charged > 0
)
SELECT
    contract_id,
    cover,
    charged,
    {{ "coalesce(rerated_premiums.premium, by_history)" if rerated else "by_history" }} AS premium,
    its_own
FROM levelled
{% if rerated %}
LEFT JOIN rerated_premiums USING (contract_id, cover)
{% endif %}
ORDER BY cover, contract_id
