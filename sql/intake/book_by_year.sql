-- One row per calendar year.
WITH losses AS (
    SELECT
        {{ "contract.year" if has_contracts else "year" }} AS year,
        count(*) FILTER (amount > 0) AS claims,
        {{ "sum(amount::DECIMAL(38, 8))" if has_amounts else "NULL" }}::DOUBLE AS amount,
        sum(paid::DECIMAL(38, 8))::DOUBLE AS paid
    FROM claims
    {% if has_contracts %}
    JOIN contract_periods AS contract USING (contract_id)
    {% endif %}
    GROUP BY 1
),
cover AS (
    {% if has_contracts %}
    SELECT
        year,
        count(DISTINCT policy_id) AS policies,
        sum(exposure::DECIMAL(38, 12))::DOUBLE AS exposure,
        sum(earned_premium::DECIMAL(38, 8))::DOUBLE AS earned_premium
    FROM contract_periods
    GROUP BY year
    {% else %}
    SELECT year, NULL::BIGINT AS policies, NULL::DOUBLE AS exposure, NULL::DOUBLE AS earned_premium FROM losses
    {% endif %}
)
SELECT
    cover.*,
    coalesce(claims, 0) AS claims,
    amount,
    paid,
    coalesce(claims, 0) / exposure AS frequency,
    amount / nullif(claims, 0) AS mean_cost,
    amount / nullif(earned_premium, 0) AS loss_ratio
FROM cover
LEFT JOIN losses ON losses.year IS NOT DISTINCT FROM cover.year
ORDER BY cover.year
