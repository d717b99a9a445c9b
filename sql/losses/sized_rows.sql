-- One row per contract that holds the cover: its experience, its factors, its deductible and its limit.
{% from "losses/macros.sql" import fitted_row %}
SELECT
    {{ fitted_row() }},
    experience.claim_count,
    experience.modelled_amount,
    {% for factor in factors %}
    contracts.{{ factor | identifier }},
    {% endfor %}
    coalesce(held.deductible, 0) AS _deductible,
    least(
        {% if cap %}
        if(contracts.{{ cap | identifier }} > _deductible, contracts.{{ cap | identifier }}, NULL),
        {% endif %}
        held."limit",
        'infinity'::DOUBLE
    ) AS _limit
FROM loss_experience AS experience
JOIN contracts USING (contract_id)
JOIN contract_covers AS held USING (contract_id, cover)
WHERE experience.cover = $cover
ORDER BY contract_id
