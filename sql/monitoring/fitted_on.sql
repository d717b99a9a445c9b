-- One row: the experience behind a cover's previous tariff.
SELECT
    coalesce(sum(claim_count ORDER BY contract_id), 0) AS claims,
    coalesce(sum(ultimate ORDER BY contract_id), 0) AS losses,
    coalesce(sum(ultimate ** 2 ORDER BY contract_id), 0) AS squared_losses
FROM previous.loss_experience
WHERE cover = $cover AND (claim_count > 0 OR ultimate > 0)
