-- One row per contract: where it is. What the study does not give is blank.
SELECT
    contract_id,
    hash(contracts.policy_id) AS policy,
    {{ "contracts." ~ area | identifier if area else "NULL" }}::VARCHAR AS area,
    {{ "contracts." ~ latitude | identifier if latitude else "NULL" }}::DOUBLE AS latitude,
    {{ "contracts." ~ longitude | identifier if longitude else "NULL" }}::DOUBLE AS longitude
FROM contracts
ORDER BY contract_id
