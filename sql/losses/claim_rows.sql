-- One row per claim and cover, with its sample, its place in a triangle of snapshots, and the levels asked for.
{% from "losses/macros.sql" import origin, segment %}
SELECT
    claims.claim_id,
    contract_id,
    claims.cover,
    claims.year,
    claims.loss_date,
    claims.amount,
    contracts.sample,
    {% for name in factors %}
    coalesce(contracts.{{ name | identifier }}, $missing) AS level_{{ loop.index0 }},
    {% endfor %}
    {% if from_snapshots %}
    {{ segment("claims.cover", by) }} AS segment,
    {{ origin("claims.loss_date") }} AS origin
    {% else %}
    NULL::VARCHAR AS segment,
    NULL::BIGINT AS origin
    {% endif %}
FROM claims
JOIN contracts USING (contract_id)
ORDER BY claims.cover, contract_id, claims.amount, claims.claim_id
