-- One row per policy in force with a known premium, for the book and again for each segment that it is in.
WITH members AS (
    SELECT policy_id, $portfolio AS segment, 'every policy' AS description FROM proposed_premiums
    {% if segments %}
    UNION ALL
    SELECT policy_id, direction || ' ' || box, description
    FROM prim_members
    JOIN prim_boxes USING (direction, box)
    {% endif %}
),

curves AS (
    {% if elasticities %}
    SELECT policy_id, premium, retention, elasticity, lowest_change, highest_change
    FROM policy_elasticities, (SELECT lowest_change, highest_change FROM elasticity_evidence)
    QUALIFY offer_id = max(offer_id) OVER (PARTITION BY policy_id)
    {% else %}
    SELECT
        NULL::VARCHAR AS policy_id,
        {% for name in ("premium", "retention", "elasticity", "lowest_change", "highest_change") %}
        NULL::DOUBLE AS {{ name }},
        {% endfor %}
    {% endif %}
)

SELECT
    members.segment,
    members.description,
    contracts.source,
    proposed.current_premium,
    proposed.proposed_premium,
    proposed.technical_premium,
    coalesce(curves.premium, proposed.current_premium) AS premium,
    curves.retention,
    curves.elasticity,
    proposed.proposed_premium / proposed.current_premium - 1
        NOT BETWEEN curves.lowest_change AND curves.highest_change AS beyond_evidence
FROM proposed_premiums AS proposed
JOIN contracts USING (contract_id)
JOIN members ON members.policy_id = proposed.policy_id
LEFT JOIN curves ON curves.policy_id = proposed.policy_id
WHERE proposed.current_premium IS NOT NULL
ORDER BY members.segment <> $portfolio, members.segment, contract_id
