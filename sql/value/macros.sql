{# Each customer's first year, and whether they were already there when their source began in earnest. #}
{% macro arrivals() %}
    WITH sizes AS (
        SELECT source, year, count(*) AS customers FROM customer_history GROUP BY ALL
    ),
    -- A few stray rows of an earlier year do not make newcomers of everyone in the next.
    openings AS (
        SELECT source, min(year) AS year
        FROM (
            FROM sizes QUALIFY 4 * customers >= coalesce(lead(customers) OVER (PARTITION BY source ORDER BY year), 0)
        )
        GROUP BY source
    ),
    -- An extract that carries on from another, such as a file for each year, does show who is new.
    carrying_on AS (
        SELECT this.source
        FROM customer_history AS this
        SEMI JOIN openings USING (source, year)
        LEFT JOIN (SELECT DISTINCT customer_id, year FROM customer_history) AS earlier
            ON earlier.customer_id = this.customer_id AND earlier.year = this.year - 1
        GROUP BY this.source
        HAVING 2 * count(earlier.customer_id) > count(*)
    )
    SELECT
        customer_id,
        min(history.year) AS first_year,
        arg_min(
            history.year <= openings.year AND history.source NOT IN (FROM carrying_on), (history.year, history.source)
        ) AS censored
    FROM customer_history AS history
    JOIN openings USING (source)
    GROUP BY customer_id
{% endmacro %}

{# Each contract's expected claims by cover, at its own time, with that year's luck smoothed away. #}
{% macro expected_claims() %}
    SELECT contract_id, premiums.cover, experience_premium * factor AS claims
    FROM technical_premiums AS premiums
    JOIN contracts USING (contract_id)
    JOIN cost_levels AS levels ON levels.cover = premiums.cover AND levels.year IS NOT DISTINCT FROM contracts.year
{% endmacro %}
