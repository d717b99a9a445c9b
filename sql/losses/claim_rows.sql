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
    list_contains($grossed_up::VARCHAR[], claims.source) AND claims.deductible IS NOT NULL AS grossed_up,
    -- A claim's own deductible tells only of an amount that is said to include it.
    if(grossed_up OR $gross, coalesce(claims.deductible, held.deductible), held.deductible) AS deductible,
    held."limit",
    {% for name in factors %}
    {% if name in numbers %}
    contracts.{{ name | identifier }} AS level_{{ loop.index0 }},
    {% else %}
    coalesce(contracts.{{ name | identifier }}, $missing) AS level_{{ loop.index0 }},
    {% endif %}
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
LEFT JOIN contract_covers AS held USING (contract_id, cover)
ORDER BY claims.cover, contract_id, claims.amount, claims.claim_id
