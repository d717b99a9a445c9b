-- One row per sampled upcoming offer that holds the cover and had a contract a year before its expiring one.
WITH offers AS (
    SELECT offer.*
    FROM uncosted_upcoming_renewals AS offer
    SEMI JOIN (FROM technical_premiums WHERE cover = $cover) USING (contract_id)
    QUALIFY row_number() OVER (ORDER BY offer_id) % (count(*) OVER () // $most + 1) = 0
),

pairs AS (
    SELECT offer_id, max(earlier.contract_id) AS earlier_id
    FROM offers
    JOIN contracts AS expiring USING (contract_id)
    JOIN contracts AS earlier ON earlier.policy_id = expiring.policy_id AND earlier.year = expiring.year - 1
    GROUP BY offer_id
)

SELECT
{% for name in columns %}
    expiring.{{ name | identifier }},
{% endfor %}
{% for name in factors %}
    earlier.{{ name | identifier }} AS _before_{{ loop.index0 }},
    coalesce(offers.{{ name | identifier }} <> expiring.{{ name | identifier }}, false) AS _updated_{{ loop.index0 }},
{% endfor %}
FROM pairs
JOIN offers USING (offer_id)
JOIN contracts AS expiring ON expiring.contract_id = offers.contract_id
JOIN contracts AS earlier ON earlier.contract_id = earlier_id
ORDER BY offer_id
