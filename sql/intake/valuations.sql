-- One row per claim, cover and valuation date, which is null outside snapshots.
-- Where several codes feed one cover, each stands at its latest amount until it is valued again.
WITH amounts AS (
    SELECT
        event, cover, code, valuation_date,
        lead(valuation_date) OVER (PARTITION BY event, cover, code ORDER BY valuation_date) AS replaced_on,
        list_sum(list_sort(list(amount))) AS amount,
        sum(paid::DECIMAL(38, 8)) AS paid,
        max(deductible) AS deductible,
        coalesce(max(deductible) FILTER (adds_deductible), 0) AS added
    FROM named_lines
    GROUP BY event, cover, code, valuation_date
),
days AS (SELECT DISTINCT event, cover, valuation_date FROM amounts),
totals AS (
    SELECT
        days.event, days.cover, days.valuation_date,
        {{ "list_sum(list_sort(list(amount)))" if has_amounts else "1::DOUBLE" }} AS net,
        sum(paid)::DOUBLE AS paid,
        max(deductible) AS deductible,
        max(added) AS added
    FROM days
    JOIN amounts USING (event, cover)
    WHERE coalesce(amounts.valuation_date <= days.valuation_date, true)
        AND coalesce(days.valuation_date < replaced_on, true)
    GROUP BY days.event, days.cover, days.valuation_date
)
SELECT
    event, cover, valuation_date, deductible,
    if(net > 0, added, 0) AS added,
    net + if(net > 0, added, 0) AS amount,
    paid + if(paid > 0, added, 0) AS paid,
    valuation_date IS NOT DISTINCT FROM max(valuation_date) OVER (PARTITION BY event, cover) AS is_latest
FROM totals
