-- One row per policy: its latest current and technical premiums, and why it has no loss ratio, if so.
WITH
{% if origin == "renewals" %}
periods AS (
    SELECT *, offer_id AS _position FROM renewals
),
{% else %}
costs AS (
    SELECT
        contract_id,
        -- Decimals add up alike in any order, and floats do not.
        sum(technical_premium::DECIMAL(38, 10))::DOUBLE AS technical_premium,
        CASE WHEN count(held.premium) = count(*) THEN sum(held.premium::DECIMAL(38, 10))::DOUBLE END AS premium,
        {% if on_level %}
        -- Past premiums at today's rates, against past losses at the rating period's level.
        sum(levelled.premium::DECIMAL(38, 10))::DOUBLE / sum(levelled.charged::DECIMAL(38, 10))::DOUBLE AS on_level,
        sum((ultimate * technical_premium / experience_premium)::DECIMAL(38, 10)) AS ultimate
        {% else %}
        1 AS on_level,
        sum(ultimate::DECIMAL(38, 10)) AS ultimate
        {% endif %}
    FROM technical_premiums
    JOIN contract_covers AS held USING (contract_id, cover)
    JOIN loss_experience USING (contract_id, cover)
    {% if on_level %}
    LEFT JOIN on_level_premiums AS levelled USING (contract_id, cover)
    {% endif %}
    GROUP BY contract_id
),
periods AS (
    SELECT
        contract_id AS _position,
        contracts.policy_id,
        contracts.year,
        contracts.sample,
        contracts.exposure,
        coalesce(costs.premium, contracts.premium) AS current_premium,
        costs.technical_premium,
        coalesce(costs.on_level, 1) AS on_level,
        costs.ultimate
    FROM contracts
    LEFT JOIN costs USING (contract_id)
),
{% endif %}
latest AS (
    SELECT max(_position) AS _position FROM periods GROUP BY policy_id
),
{% if origin != "renewals" %}
history AS (
    SELECT
        policy_id,
        sum(exposure::DECIMAL(38, 12))::DOUBLE AS exposure,
        sum((current_premium * on_level * exposure)::DECIMAL(38, 12))::DOUBLE AS earned_premium,
        sum(ultimate)::DOUBLE AS claim_amount
    FROM periods
    {% if not whole_history %}
    SEMI JOIN latest USING (_position)
    {% endif %}
    WHERE current_premium > 0
    GROUP BY policy_id
),
{% endif %}
years AS (
    SELECT year, count(*) AS size FROM periods GROUP BY year
),
-- A stray date must not make its year the whole book.
latest_year AS (
    SELECT max(year) AS year FROM years WHERE size >= $least_year_share * (SELECT max(size) FROM years)
)
SELECT
    periods.policy_id,
    periods.year,
    periods.sample,
    current_premium,
    technical_premium,
    technical_premium / nullif(current_premium, 0) AS elr,
    {% if origin == "renewals" %}
    lapsed,
    {% else %}
    history.* EXCLUDE (policy_id),
    {% endif %}
    {% for factor in factors %}
    {{ "periods" if origin == "renewals" else "contracts" }}.{{ factor | identifier }},
    {% endfor %}
    CASE
        WHEN periods.year < (SELECT year FROM latest_year) THEN $gone
        WHEN periods.current_premium IS NULL THEN 'no current premium'
        WHEN periods.current_premium <= 0 THEN 'current premium of zero or less'
        WHEN periods.technical_premium IS NULL THEN 'no technical premium'
    END AS _reason
FROM periods
SEMI JOIN latest ON latest._position = periods._position
{% if origin != "renewals" %}
JOIN contracts ON contracts.contract_id = periods._position
LEFT JOIN history ON history.policy_id = periods.policy_id
{% endif %}
