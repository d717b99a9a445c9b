-- One row: the experience behind a cover's previous tariff.
{% from "losses/macros.sql" import loss_variance %}
SELECT
    coalesce(sum(claim_count ORDER BY contract_id), 0) AS claims,
    coalesce(sum(ultimate ORDER BY contract_id), 0) AS losses,
    {{ loss_variance() }} AS squared_losses
FROM previous.loss_experience
WHERE cover = $cover AND (claim_count > 0 OR ultimate > 0)
