-- One row per contract that holds the cover: all that its tariff is fitted to and checked against.
-- The caller orders the rows: sorting so wide a table here would set the peak memory of the whole run.
{% from "losses/macros.sql" import fitted_row %}
SELECT
    {{ fitted_row() }},
    experience.claim_count,
    experience.modelled_amount,
    experience.flat_amount,
    {% if uncounted %}
    true AS _uncounted,
    {% endif %}
    {% if zoned %}
    coalesce(zones.train_relativity, 1) AS train_relativity,
    coalesce(zones.release_relativity, 1) AS release_relativity,
    coalesce(zones.relativity, 1) AS zone_relativity,
    coalesce(zones.train_severity, 1)::FLOAT AS _train_severity,
    coalesce(zones.release_severity, 1)::FLOAT AS _release_severity,
    coalesce(zones.severity, 1) AS _zone_severity,
    coalesce(zones.log_variance, 0) AS zone_variance,
    {% endif %}
    {% if sized %}
    sizes.seen AS _seen,
    sizes.paid AS _paid,
    sizes.deductible AS _deductible,
    sizes."limit" AS _limit,
    {% endif %}
    {% for factor in factors %}
    contracts.{{ factor | identifier }},
    {% endfor %}
    experience.ultimate
FROM loss_experience AS experience
JOIN contracts USING (contract_id)
{% if zoned %}
LEFT JOIN (SELECT * FROM zone_offsets WHERE cover = $cover) AS zones USING (contract_id)
{% endif %}
{% if sized %}
JOIN (SELECT * FROM size_offsets WHERE cover = $cover) AS sizes USING (contract_id)
{% endif %}
WHERE experience.cover = $cover
