-- One row per contract, with its claims history, its sums restated, and for a blank what its policy last declared.
{% from "intake/macros.sql" import opens %}
{% macro multiplier(factor) %}
CASE year {% for year, times in factor.multipliers.items() %}WHEN {{ year }} THEN '{{ times }}'::DOUBLE {% endfor %}END
{% endmacro %}
WITH
{% if history %}
starts AS NOT MATERIALIZED (SELECT contract_id, policy_id, {{ opens("start_date") }} AS opens FROM contract_periods),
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
-- Claims are known since the policy began, or since the month of the extract's first claim if later.
began AS (
    SELECT
        policy_id,
        greatest(min(opens), (SELECT date_trunc('month', min(day))::DATE FROM past_events)) AS known_since
    FROM starts
    GROUP BY policy_id
),
{% endif %}
known AS NOT MATERIALIZED (
    SELECT
        contract_periods.*,
        {% for column, counted in history %}
        {{ column.cleaned("coalesce(counts." ~ counted ~ ", 0)::DOUBLE") }} AS {{ column.name | identifier }},
        {% endfor %}
        {% if adds_months %}
        greatest(0, least(
            {{ windows.values() | max }}, date_sub('month', began.known_since, {{ opens("start_date") }})
        ))::DOUBLE AS {{ months_known }},
        {% endif %}
        {% for factor in indexed %}
        {{ multiplier(factor) }} AS {{ factor.column | identifier }},
        {% endfor %}
    FROM contract_periods
    {{ "LEFT JOIN counts USING (contract_id)" if history }}
    {{ "LEFT JOIN began USING (policy_id)" if adds_months }}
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
    last_{{ loop.index }}.value AS {{ factor.column | identifier }},
    {% endfor %}
FROM restated
{% for factor in remembered %}
{% set name = factor.name | identifier %}
LEFT JOIN (
    WITH own AS NOT MATERIALIZED (
        -- Only a count of claims needs the joins above.
        SELECT
            contract_id,
            policy_id,
            year,
            {{ name }}{% for each in indexed if each.name == factor.name %} * {{ multiplier(each) }}{% endfor %} AS value
        FROM {{ "known" if factor.name in history | map("first") | map(attribute="name") else "contract_periods" }}
    )
    -- The imputation itself applies the final year's growth.
    SELECT
        blank.contract_id,
        declared.value{% if factor.growth %} * pow(1 + {{ factor.growth }}, blank.year - declared.year - 1){% endif %} AS value
    FROM (SELECT contract_id, policy_id, year FROM own WHERE value IS NULL) AS blank
    ASOF JOIN (
        SELECT policy_id, year, arg_max(own.value, contract_id) AS value
        FROM own
        WHERE own.value IS NOT NULL AND policy_id IN (SELECT policy_id FROM own WHERE value IS NULL)
        GROUP BY policy_id, year
    ) AS declared ON declared.policy_id = blank.policy_id AND blank.year > declared.year
) AS last_{{ loop.index }} ON last_{{ loop.index }}.contract_id = restated.contract_id
{% endfor %}
