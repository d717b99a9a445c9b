-- One row per policy of a product and year in force: for a sample of the policies, or the last year of today's.
WITH priced AS (
    FROM snapshots WHERE product = $product AND premium > 0 AND claims > 0
),

-- A policy's first year is its first row's, unless few of that year's policies come from the year before.
arrivals AS (
    SELECT
        policy_id,
        min(year) AS first_year,
        max(year) AS last_year,
        arg_min(source, year) AS source,
        row_number() OVER (ORDER BY policy_id) AS policy
    FROM priced
    GROUP BY policy_id
),

openings AS (
    SELECT priced.source, year AS first_year, 4 * count(*) FILTER (year > first_year) < count(*) AS censored
    FROM priced
    JOIN arrivals USING (policy_id)
    GROUP BY ALL
)

SELECT
    policy,
    priced.year,
    priced.year - first_year AS years_in,
    censored,
    priced.premium,
    priced.claims
{% for name in factors %}
    , contracts.{{ name | identifier }} AS factor_{{ loop.index0 }}
{% endfor %}
{% if today %}
    , place
{% endif %}
FROM arrivals
JOIN openings USING (source, first_year)
JOIN priced USING (policy_id)
JOIN contracts USING (contract_id)
{% if today %}
JOIN customer_policies AS held ON held.policy_id = priced.policy_id AND held.product = $product
JOIN (SELECT customer_id, row_number() OVER () - 1 AS place FROM customers) AS places
    ON places.customer_id = held.customer_id
WHERE priced.year = last_year
ORDER BY place, policy
{% else %}
WHERE policy % (SELECT count(*) // $most + 1 FROM arrivals) = 0
ORDER BY policy, priced.year
{% endif %}
