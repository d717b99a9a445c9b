-- One row per segment and origin: its claims as they stand, and the exposure and premium behind them.
{% from "losses/macros.sql" import origin, segment %}
WITH losses AS (
    SELECT
        {{ segment("claims.cover", by) }} AS segment,
        {{ origin("claims.loss_date") }} AS origin,
        sum(claims.amount::DECIMAL(18, 4))::DOUBLE AS latest,
        count(*) FILTER ($count_nil OR claims.amount > 0) AS latest_count
    FROM claims
    {% if by %}
    JOIN contracts USING (contract_id)
    {% endif %}
    GROUP BY 1, 2
),
{% if has_contracts %}
periods AS (
    SELECT
        {{ segment("contract_covers.cover", by) }} AS segment,
        contracts.year,
        contracts.start_date,
        contracts.end_date,
        sum(contracts.exposure::DECIMAL(18, 9))::DOUBLE AS exposure,
        sum((contracts.exposure * contract_covers.premium)::DECIMAL(18, 4))::DOUBLE AS premium,
        sum(contracts.exposure::DECIMAL(18, 9)) FILTER (contract_covers.premium IS NOT NULL)::DOUBLE AS priced
    FROM contract_covers
    JOIN contracts USING (contract_id)
    WHERE contracts.year IS NOT NULL
    GROUP BY 1, 2, 3, 4
),
-- A period lies within a calendar year, so the closing day cuts it into at most two origins.
dated AS (
    SELECT
        *,
        coalesce(start_date, make_date(year, 1, 1)) AS first_day,
        coalesce(end_date, greatest(first_day, least(make_date(year, 12, 31), $closing::DATE))) AS last_day,
        ($closing::DATE + to_years((year - year($closing::DATE))::INTEGER))::DATE AS cut,
        least(greatest((cut - first_day + 1) / (last_day - first_day + 1), 0), 1) AS before_cut
    FROM periods
),
pieces AS (
    SELECT *, year AS origin, before_cut AS share FROM dated
    UNION ALL
    SELECT *, year + 1, 1 - before_cut FROM dated
),
volumes AS (
    SELECT
        segment,
        origin,
        sum((share * exposure)::DECIMAL(38, 9))::DOUBLE AS at_risk,
        -- Rows with no premium are taken to pay the mean of the others.
        sum((share * premium)::DECIMAL(38, 9))::DOUBLE * at_risk
            / nullif(sum((share * priced)::DECIMAL(38, 9))::DOUBLE, 0) AS earned
    FROM pieces
    WHERE share > 0 AND origin <= year($closing::DATE)
    GROUP BY segment, origin
)
{% else %}
volumes AS (SELECT segment, origin, NULL::DOUBLE AS at_risk, NULL::DOUBLE AS earned FROM losses)
{% endif %}
SELECT
    segment,
    origin,
    greatest(year($closing::DATE) - origin + 1, 1) AS age,
    coalesce(latest, 0) AS latest,
    coalesce(latest_count, 0)::DOUBLE AS latest_count,
    earned AS premium,
    at_risk AS exposure
FROM losses
FULL JOIN volumes USING (segment, origin)
WHERE segment IN (SELECT segment FROM losses)
ORDER BY segment, origin
