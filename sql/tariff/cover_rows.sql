-- One row per contract that holds the cover: its experience and its factors.
SELECT
    experience.* EXCLUDE (cover),
    {% for factor in factors %}
    contracts.{{ factor | identifier }},
    {% endfor %}
FROM loss_experience AS experience
JOIN contracts USING (contract_id)
WHERE experience.cover = $cover
ORDER BY contract_id
