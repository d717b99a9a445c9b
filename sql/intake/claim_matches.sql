-- One row per kept claim row that has a contract holding its cover.
WITH named AS (
    SELECT * REPLACE (
    {% if covers %}
        CASE
        {% for name, cover in covers.items() %}
            WHEN cover IN ({{ (cover.claims or [name]) | map("literal") | join(", ") }}) THEN {{ name | literal }}
        {% endfor %}
        END AS cover
    {% else %}
        'all' AS cover
    {% endif %}
    )
    FROM claims_read
    WHERE _reason IS NULL
)
SELECT claim._row, claim.claim_id, contract.contract_id, claim.policy_id, claim.cover, contract.year, claim.amount
FROM named AS claim
JOIN contract_rows AS contract
    ON claim.policy_id = contract.policy_id AND coalesce(year(claim.loss_date) = contract.year, true)
JOIN held ON held.contract_id = contract.contract_id AND held.cover = claim.cover
QUALIFY row_number() OVER (PARTITION BY claim._row ORDER BY contract.contract_id) = 1
