-- One row per contract that holds the cover: what its tariff without geography is fitted to.
{% from "losses/macros.sql" import fitted_row %}
SELECT
    {{ fitted_row() }},
    {% for factor in factors %}
    contracts.{{ factor | identifier }},
    {% endfor %}
    {% if uncounted %}
    true AS _uncounted,
    {% endif %}
    {% if sized %}
    coalesce(sizes.seen, 1) AS _seen,
    coalesce(sizes.paid, 1) AS _paid,
    {% endif %}
    experience.claim_count,
    experience.modelled_amount
FROM loss_experience AS experience
JOIN contracts USING (contract_id)
{% if sized %}
LEFT JOIN (SELECT * FROM size_offsets WHERE cover = $cover) AS sizes USING (contract_id)
{% endif %}
WHERE experience.cover = $cover
ORDER BY contract_id
