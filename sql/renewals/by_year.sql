-- One row per year of past offers, then one for the upcoming offers.
WITH offers AS (
    SELECT coalesce(year::VARCHAR, 'past') AS year, lapsed, current_premium, offered_premium,
        coalesce(test_group, test_stratum) AS test_group
    FROM renewals
    {% if upcoming %}
    UNION ALL
    SELECT 'upcoming', NULL, current_premium, offered_premium, test_group FROM upcoming_renewals
    {% endif %}
)
SELECT
    year,
    count(*) AS offers,
    sum(current_premium) AS current_premium,
    avg(offered_premium / current_premium - 1) AS mean_price_change,
    1 - avg(lapsed::INTEGER) AS retention,
    count(test_group) / count(*) AS in_a_price_test
FROM offers
GROUP BY year
ORDER BY year
