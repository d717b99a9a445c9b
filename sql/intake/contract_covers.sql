-- One row per contract and cover that it holds.
{% from "intake/macros.sql" import total %}
WITH held AS (
{% for name, parts, terms, holds in covers %}
    SELECT
        contract_id,
        {{ name | literal }} AS cover,
        {{ total(parts) if parts else "premium" if covers | length == 1 else "NULL::DOUBLE" }} AS premium,
        {{ terms.deductible }} AS deductible,
        {{ terms.limit }} AS "limit"
    FROM contract_periods
    WHERE {{ holds }}
    {{ "UNION ALL" if not loop.last }}
{% endfor %}
)
SELECT * FROM held ORDER BY cover, contract_id
