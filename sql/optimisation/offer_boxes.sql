-- One row per optimised offer, with the position of the first rule that it meets; one past the last if none.
SELECT
    CASE
        {% for rule in rules %}
        WHEN {{ rule }} THEN {{ loop.index0 }}
        {% endfor %}
        ELSE {{ rules | length }}
    END AS position
FROM {{ offers | identifier }}
WHERE offer_id IN (SELECT offer_id FROM offer_terms WHERE left_out IS NULL)
ORDER BY offer_id
