-- One row per contract that holds the cover: its zone relativities, as the fits take them.
SELECT
    relativity * severity AS relativity,
    train_relativity * train_severity AS train_relativity,
    release_relativity * release_severity AS release_relativity,
    train_severity,
    release_severity
FROM zone_offsets
WHERE cover = $cover
ORDER BY contract_id
