-- One row per contract that holds the cover: what its frequency without geography is fitted to.
SELECT
    contract_id,
    hash(contracts.policy_id) AS policy_id,
    contracts.year,
    experience.sample,
    experience.exposure,
    {% for factor in factors %}
    contracts.{{ factor | identifier }},
    {% endfor %}
    experience.claim_count
FROM loss_experience AS experience
JOIN contracts USING (contract_id)
WHERE experience.cover = $cover
ORDER BY contract_id
