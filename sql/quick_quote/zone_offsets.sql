-- One row per contract that holds the cover: its zone relativities, as the fits take them.
SELECT relativity, train_relativity, release_relativity
FROM zone_offsets
WHERE cover = $cover
ORDER BY contract_id
