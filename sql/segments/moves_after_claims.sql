-- One row per factor: how much more often it moves one way after a row with a claim than after any row.
WITH
claimed AS (
    SELECT DISTINCT contract_id FROM loss_experience WHERE ultimate > 0
),
moves AS (
    SELECT
        contracts.exposure AS _exposure,
        claimed.contract_id IS NOT NULL AS _claimed,
        {% for factor in factors %}
        {% set value = "contracts." ~ (factor | identifier) %}
        coalesce(lead({{ value }}) OVER policy > {{ value }}, false) AS _up{{ loop.index }},
        coalesce(lead({{ value }}) OVER policy < {{ value }}, false) AS _down{{ loop.index }},
        {% endfor %}
    FROM contracts
    LEFT JOIN claimed ON claimed.contract_id = contracts.contract_id
    WHERE hash(contracts.policy_id) % $stride = 0
    WINDOW policy AS (PARTITION BY contracts.policy_id ORDER BY contracts.contract_id)
    QUALIFY lead(contracts.contract_id) OVER policy IS NOT NULL
)
SELECT
    count(*) FILTER (_claimed) AS claims,
    unnest([
        {% for factor in factors %}
        -- Claims fall on rows in proportion to exposure, so the rows that they are set against count alike.
        greatest(
            avg(_up{{ loop.index }}::INTEGER) FILTER (_claimed) - weighted_avg(_up{{ loop.index }}::INTEGER, _exposure),
            avg(_down{{ loop.index }}::INTEGER) FILTER (_claimed) - weighted_avg(_down{{ loop.index }}::INTEGER, _exposure)
        ),
        {% endfor %}
    ]) AS excess
FROM moves
