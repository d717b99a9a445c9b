-- One row per policy: its latest current and technical premiums, and why it has no loss ratio, if so.
WITH
offered AS NOT MATERIALIZED (
{% if origin == "renewals" %}
    SELECT *, offer_id AS _position FROM renewals
{% else %}
    SELECT *, contract_id AS _position FROM contracts
{% endif %}
),
latest AS (
    SELECT policy_id, min(_position) AS first, max(_position) AS _position, arg_max_null(year, _position) AS year
    FROM offered
    GROUP BY policy_id
),
years AS (
    SELECT year, count(*) AS size FROM offered GROUP BY year
),
-- A stray date must not make its year the whole book.
latest_year AS (
    SELECT max(year) AS year FROM years WHERE size >= $least_year_share * (SELECT max(size) FROM years)
),
{% if origin == "renewals" %}
periods AS (
    SELECT * FROM offered
)
{% else %}
-- The rows that count. A policy's contracts have consecutive ids, and one that has gone gets no ratio.
counted AS (
    SELECT _position, unnest(generate_series({{ "first" if whole_history else "_position" }}, _position)) AS contract_id
    FROM latest
    WHERE (year < (SELECT year FROM latest_year)) IS NOT TRUE
),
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
    SEMI JOIN counted USING (contract_id)
    JOIN contract_covers AS held USING (contract_id, cover)
    JOIN loss_experience USING (contract_id, cover)
    {% if on_level %}
    LEFT JOIN on_level_premiums AS levelled USING (contract_id, cover)
    {% endif %}
    GROUP BY contract_id
),
earned AS (
    SELECT
        _position,
        contract_id,
        contracts.exposure,
        coalesce(costs.premium, contracts.premium) AS current_premium,
        costs.technical_premium,
        coalesce(costs.on_level, 1) AS on_level,
        costs.ultimate
    FROM counted
    JOIN contracts USING (contract_id)
    LEFT JOIN costs USING (contract_id)
),
history AS (
    SELECT
        _position,
        any_value(current_premium) FILTER (contract_id = _position) AS current_premium,
        any_value(technical_premium) FILTER (contract_id = _position) AS technical_premium,
        sum(earned.exposure::DECIMAL(38, 12)) FILTER (earned.current_premium > 0)::DOUBLE AS exposure,
        sum((earned.current_premium * on_level * earned.exposure)::DECIMAL(38, 12))
            FILTER (earned.current_premium > 0)::DOUBLE AS earned_premium,
        sum(ultimate) FILTER (earned.current_premium > 0)::DOUBLE AS claim_amount
    FROM earned
    GROUP BY _position
),
periods AS (
    SELECT
        policy_id,
        year,
        sample,
        {% for factor in factors %}
        offered.{{ factor | identifier }},
        {% endfor %}
        history.* EXCLUDE (_position),
        offered._position
    FROM offered
    LEFT JOIN history ON history._position = offered._position
    WHERE offered._position IN (SELECT _position FROM latest)
)
{% endif %}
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
    exposure,
    earned_premium,
    claim_amount,
    {% endif %}
    {% for factor in factors %}
    periods.{{ factor | identifier }},
    {% endfor %}
    CASE
        WHEN periods.year < (SELECT year FROM latest_year) THEN $gone
        WHEN periods.current_premium IS NULL THEN 'no current premium'
        WHEN periods.current_premium <= 0 THEN 'current premium of zero or less'
        WHEN periods.technical_premium IS NULL THEN 'no technical premium'
    END AS _reason
FROM periods
{% if origin == "renewals" %}
SEMI JOIN latest ON latest._position = periods._position
{% endif %}
