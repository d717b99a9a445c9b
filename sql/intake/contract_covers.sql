-- One row per contract and cover that it holds.
WITH covers AS (
{% for name, cover in covers.items() %}
    SELECT contract_id, {{ name | literal }} AS cover, _premium_{{ loop.index0 }} AS premium
    FROM contract_rows
    {% if cover.premium %}WHERE _premium_{{ loop.index0 }} > 0{% endif +%}
    {% if not loop.last %}UNION ALL{% endif +%}
{% else %}
    SELECT contract_id, 'all' AS cover, premium FROM contract_rows
{% endfor %}
)
SELECT * FROM covers ORDER BY cover, contract_id
