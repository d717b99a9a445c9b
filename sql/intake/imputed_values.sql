-- One row per contract and factor whose value was filled in.
SELECT NULL::BIGINT AS contract_id, NULL::VARCHAR AS factor, NULL::VARCHAR AS step WHERE false
{% for name, origin in origins.items() %}
UNION ALL
SELECT contract_id, {{ name | literal }}, {{ origin | identifier }} FROM completed WHERE {{ origin | identifier }} IS NOT NULL
{% endfor %}
ORDER BY factor, contract_id
