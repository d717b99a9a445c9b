-- One row per contract that holds the cover, with just the columns asked for.
SELECT
    contract_id,
    {% if with_claims %}
    -- A number is lighter than the identifier, and groups the same rows.
    hash(contracts.policy_id) AS policy_id,
    contracts.year,
    experience.sample,
    experience.claim_count,
    experience.modelled_amount,
    experience.flat_amount,
    experience.ultimate,
    {% if uncounted is defined and uncounted %}
    true AS _uncounted,
    {% endif %}
    {% endif %}
    {% for column in columns %}
    contracts.{{ column | identifier }},
    {% endfor %}
    experience.exposure
FROM loss_experience AS experience
JOIN contracts USING (contract_id)
WHERE experience.cover = $cover
ORDER BY contract_id
