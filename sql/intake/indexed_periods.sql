-- One row per contract, with its claims history, its sums restated, and what its policy last declared.
{% from "intake/macros.sql" import opens %}
WITH
{% if history %}
starts AS (SELECT contract_id, policy_id, {{ opens("start_date") }} AS opens FROM contract_periods),
counts AS (
    SELECT
        contract_id,
        {% for name, months in windows.items() %}
        count(*) FILTER (day >= opens - INTERVAL {{ months }} MONTH) AS {{ name }},
        {% endfor %}
    FROM starts
    JOIN past_events ON past_events.policy_id = starts.policy_id AND day < opens
    GROUP BY contract_id
),
history AS (
    SELECT
        contract_id,
        {% for name in windows %}
        coalesce({{ name }}, 0)::DOUBLE AS {{ name }},
        {% endfor %}
        -- Claims are known since the policy began, or since the month of the extract's first claim if later.
        greatest(0, least({{ windows.values() | max }}, date_sub('month', greatest(
            min(opens) OVER (PARTITION BY policy_id),
            (SELECT date_trunc('month', min(day))::DATE FROM past_events)
        ), opens)))::DOUBLE AS {{ months_known }}
    FROM starts
    LEFT JOIN counts USING (contract_id)
),
{% endif %}
known AS NOT MATERIALIZED (
    SELECT
        contract_periods.*,
        {% for column, counted in history %}
        {{ column.cleaned("history." ~ counted) }} AS {{ column.name | identifier }},
        {% endfor %}
        {% if adds_months %}
        history.{{ months_known }},
        {% endif %}
        {% for factor in indexed %}
        CASE year {% for year, multiplier in factor.multipliers.items() %}WHEN {{ year }} THEN '{{ multiplier }}'::DOUBLE {% endfor %}END
            AS {{ factor.column | identifier }},
        {% endfor %}
    FROM contract_periods
    {{ "JOIN history USING (contract_id)" if history }}
),
restated AS NOT MATERIALIZED (
    SELECT * REPLACE (
        {% for factor in indexed %}
        {{ factor.name | identifier }} * {{ factor.column | identifier }} AS {{ factor.name | identifier }},
        {% endfor %}
        contract_id AS contract_id
    )
    FROM known
)
SELECT
    restated.*,
    {% for factor in remembered %}
    {% set last = "last_%d" % loop.index %}
    -- The imputation itself applies the final year's growth.
    {{ last }}.value{% if factor.growth %} * pow(1 + {{ factor.growth }}, restated.year - {{ last }}.year - 1){% endif +%}
        AS {{ factor.column | identifier }},
    {% endfor %}
FROM restated
{% for factor in remembered %}
{% set last = "last_%d" % loop.index %}
ASOF LEFT JOIN (
    SELECT policy_id, year, arg_max({{ factor.name | identifier }}, contract_id) AS value
    FROM restated
    WHERE {{ factor.name | identifier }} IS NOT NULL
    GROUP BY policy_id, year
) AS {{ last }} ON {{ last }}.policy_id = restated.policy_id AND restated.year > {{ last }}.year
{% endfor %}
