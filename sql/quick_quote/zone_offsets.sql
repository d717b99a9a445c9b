-- One row per contract that holds the cover: its zone relativities, as the fits take them.
-- A quick quote knows the area and not the address, so it is judged with the mean of the area.
SELECT
    offsets.relativity,
    offsets.train_relativity,
    offsets.release_relativity,
    {% if area %}
    avg(offsets.train_relativity::DECIMAL(18, 9)) OVER (PARTITION BY contracts.{{ area | identifier }})
    {% else %}
    1.0::DOUBLE
    {% endif %} AS area_relativity
FROM zone_offsets AS offsets
JOIN contracts USING (contract_id)
WHERE offsets.cover = $cover
ORDER BY contract_id
