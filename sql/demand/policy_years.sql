-- One row per policy and year of cover, with its factors as they last stood in that year.
WITH periods AS (
{% if contracts %}
    SELECT {{ (["policy_id", "year"] + factors) | identifiers }}, contract_id AS _position FROM contracts
{% else %}
    {% for offers in ["renewals"] + (["upcoming_renewals"] if upcoming else []) %}
    {{ "UNION ALL" if not loop.first }}
    SELECT {{ (["policy_id"] + factors) | identifiers }}, year - 1 AS year, [{{ loop.index }}, offer_id] AS _position
    FROM {{ offers }}
    {% endfor %}
{% endif %}
)
SELECT * EXCLUDE (_position)
FROM periods
QUALIFY _position = max(_position) OVER (PARTITION BY policy_id, year)
ORDER BY policy_id, year
