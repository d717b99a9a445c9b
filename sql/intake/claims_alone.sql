-- One row per event and cover, as in `claim_matches`, for a study that has no contracts.
SELECT DISTINCT
    event, cover, NULL::BIGINT AS contract_id, year, false AS drawn,
    if(cover IS NULL, 'the cover is not in the study', NULL) AS reason, false AS expected
FROM claim_lines
