-- One row per contract that holds the cover: what it was charged, and the columns asked for.
SELECT
    contract_id,
    {% for column in columns %}
    contracts.{{ column | identifier }},
    {% endfor %}
    contracts.exposure,
    contracts.year,
    contracts.source,
    held.premium AS current_premium,
    contracts.premium,
    contract_id IN (SELECT contract_id FROM policies_in_force) AS _last
FROM contract_covers AS held
JOIN contracts USING (contract_id)
WHERE held.cover = $cover
ORDER BY contract_id
