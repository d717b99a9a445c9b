-- One row per contract that holds the cover: its premium as learnt without the hold-out, and its losses.
SELECT
    contract_id,
    premiums.exposure,
    premiums.judged_premium AS premium,
    premiums.area_relativity,
    experience.modelled_amount AS losses,
    experience.sample = 'test' AS held_out
FROM quick_premiums AS premiums
JOIN loss_experience AS experience USING (contract_id, cover)
WHERE cover = $cover
ORDER BY contract_id
