-- One row per contract and cover that it holds.
{% from "intake/macros.sql" import total %}
WITH held AS (
{% for name, cover in covers.items() %}
    {% set parts = premium_columns[loop.index0] %}
    SELECT
        contract_id,
        {{ name | literal }} AS cover,
        {{ total(parts) if parts else "premium" if covers | length == 1 else "NULL::DOUBLE" }} AS premium
    FROM contract_periods
    {% if cover.held %}
    WHERE {{ held_column(loop.index0) }}
    {% elif parts %}
    WHERE {{ total(parts) }} > 0
    {% endif %}
    {{ "UNION ALL" if not loop.last }}
{% else %}
    SELECT contract_id, 'all' AS cover, premium FROM contract_periods
{% endfor %}
)
SELECT * FROM held ORDER BY cover, contract_id
