-- One row per contract and cover that it holds: what the tariff is fitted to, and what it must pay for.
-- Each sample spreads its own excess, so that held-out claims never reach a training row. An excess spread in
-- proportion to attritional premium appears only in `ultimate`: balancing the tariff to that spreads it.
-- Sums are ordered or decimal, so that they do not depend on the number of threads.
WITH rules AS (
    SELECT unnest($covers) AS cover, unnest($spreads) AS spread, unnest($pay_for_atypical) AS pay_for_atypical
),
losses AS (
    SELECT
        contract_id,
        cover,
        list_sum(list_sort(list(claim_count))) AS claim_count,
        list_sum(list_sort(list(attritional))) AS attritional,
        list_sum(list_sort(list(risk_load))) AS risk_load,
        list_sum(list_sort(list(excess + atypical * pay_for_atypical::INTEGER))) AS large
    FROM ultimate_losses
    JOIN rules USING (cover)
    GROUP BY contract_id, cover
),
priced AS (
    SELECT
        losses.*,
        contracts.sample,
        contracts.exposure,
        nullif(greatest(coalesce(contract_covers.premium, contracts.premium, 0), 0), 0) AS premium
    FROM losses
    JOIN contracts USING (contract_id)
    JOIN contract_covers USING (contract_id, cover)
    WHERE cover IN (SELECT cover FROM rules WHERE spread IN ('exposure', 'claimants'))
),
claimants AS (
    SELECT
        *,
        avg(premium::DECIMAL(18, 4)) FILTER (attritional > 0) OVER (PARTITION BY cover, sample) AS usual,
        CASE WHEN attritional > 0 THEN exposure * coalesce(premium, usual, 1) ELSE 0 END AS earned
    FROM priced
),
pools AS (
    SELECT cover, sample, sum(large ORDER BY large) AS large, sum(earned ORDER BY earned) AS earned
    FROM claimants
    GROUP BY cover, sample
),
claimant_loads AS (
    SELECT contract_id, cover, pools.large * claimants.earned / pools.earned AS amount
    FROM claimants
    JOIN pools USING (cover, sample)
    JOIN rules USING (cover)
    WHERE spread = 'claimants' AND claimants.earned > 0
),
modelled AS (
    SELECT
        contract_id,
        cover,
        claim_count,
        attritional + large AS ultimate,
        attritional + risk_load + coalesce(claimant_loads.amount, 0) AS amount
    FROM losses
    LEFT JOIN claimant_loads USING (contract_id, cover)
),
held AS NOT MATERIALIZED (
    SELECT contract_id, contract_covers.cover, contracts.sample, contracts.exposure
    FROM contract_covers
    JOIN contracts USING (contract_id)
),
flat_loads AS (
    SELECT cover, sample, any_value(pools.large) / sum(exposure::DECIMAL(18, 12))::DOUBLE AS per_year
    FROM held
    JOIN pools USING (cover, sample)
    WHERE cover IN (SELECT cover FROM rules WHERE spread = 'exposure')
    GROUP BY cover, sample
)
SELECT
    contract_id,
    cover,
    sample,
    exposure,
    coalesce(modelled.claim_count, 0) AS claim_count,
    coalesce(modelled.amount, 0) AS modelled_amount,
    coalesce(flat_loads.per_year, 0) * exposure AS flat_amount,
    coalesce(modelled.ultimate, 0) AS ultimate
FROM held
LEFT JOIN modelled USING (contract_id, cover)
LEFT JOIN flat_loads USING (cover, sample)
ORDER BY cover, contract_id
