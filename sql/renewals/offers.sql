-- One row per kept offer, with what its expiring contract supplies.
WITH kept AS (
    SELECT * REPLACE (
        coalesce(policy_id, _row::VARCHAR) AS policy_id,
        coalesce(year, year(_renewal_date)) AS year,
        CASE WHEN market_premium > 0 THEN market_premium END AS market_premium
    )
    FROM offers_read
    WHERE _reason IS NULL
),
sampled AS (
    SELECT *, {{ sample }} AS sample FROM kept
){% if linked %},
-- Only those who renew have a contract that starts in the offer's year, so an earlier one comes first.
expiring AS (
    SELECT
        offer._row,
        coalesce(
            max(contract.contract_id) FILTER (coalesce(contract.year < offer.year, true)),
            min(contract.contract_id) FILTER (contract.year = offer.year)
        ) AS contract_id
    FROM kept AS offer
    JOIN contracts AS contract USING (policy_id)
    GROUP BY offer._row
){% endif +%}
SELECT
    row_number() OVER (
        ORDER BY
        {% if keyed %}
            offer.policy_id, offer.year, offer._renewal_date, offer.current_premium, offer.offered_premium,
        {% endif %}
            offer._row
    ) AS offer_id,
    offer.policy_id,
    {{ "contract.contract_id" if linked else "NULL::BIGINT" }} AS contract_id,
    offer.year,
    offer.current_premium,
    offer.offered_premium,
    offer.technical_premium,
    offer.market_premium,
    offer.floor_premium,
    offer.ceiling_premium,
    offer.test_group,
    {% if settled %}
    {% if past.randomised %}
    CASE WHEN {{ "offer.test_group IS NOT NULL" if past.columns.test_group else "true" }} THEN concat_ws('|',
        {% for name in strata %}
        coalesce({{ "contract" if name in borrowed else "offer" }}.{{ name | identifier }}::VARCHAR, ''){{ "," if not loop.last }}
        {% else %}
        'all'
        {% endfor %}
    ) END AS test_stratum,
    {% else %}
    NULL::VARCHAR AS test_stratum,
    {% endif %}
    {{ "NOT " if past.columns.renewed }}offer.lapsed AS lapsed,
    {% endif %}
    {% if dated %}offer._renewal_date,{% endif +%}
    {% for name in helpers %}
    offer.{{ name | identifier }},
    {% endfor %}
    {% for factor in factors %}
    {% if factor.name in borrowed %}
    contract.{{ factor.name | identifier }},
    {% else %}
    {{ factor.cleaned("offer." ~ factor.name | identifier) }} AS {{ factor.name | identifier }},
    {% endif %}
    {% endfor %}
    {{ "coalesce(contract.sample, 'train')" if contracts_sample else "offer.sample" }} AS sample
FROM sampled AS offer
{% if linked %}
LEFT JOIN expiring ON expiring._row = offer._row
LEFT JOIN contracts AS contract ON contract.contract_id = expiring.contract_id
{% endif %}
ORDER BY offer_id
