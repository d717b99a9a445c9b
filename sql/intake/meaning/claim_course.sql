-- One row: how a column of money goes from each row of a claim to the next, and its totals on each basis.
WITH amounts AS (
    SELECT DISTINCT ON (policy_id, claim_id, cover, valuation_date, _apart, amount, paid, outstanding, recovered)
        policy_id, claim_id, cover, valuation_date, _row, {{ column }} AS money
    FROM {{ table }}
    WHERE _reason IS NULL AND claim_id IS NOT NULL AND {{ column }} IS NOT NULL AND {{ sample }}
    ORDER BY _row
),
steps AS (
    SELECT
        money, lag(money) OVER claim AS before, lead(_row) OVER claim IS NULL AS is_last,
        max(money) OVER claim AS highest
    FROM amounts
    WINDOW claim AS (PARTITION BY policy_id, claim_id, cover ORDER BY valuation_date, _row)
)
SELECT
    count(*) FILTER (before > 0) AS steps,
    {% for name, test in [("falls", "money < before"), ("rises", "money > before"), ("halves", "money < before / 2"), ("ends", "money = 0"), ("negative", "money < 0")] %}
    count(*) FILTER (before > 0 AND {{ test }}) / greatest(count(*) FILTER (before > 0), 1) AS {{ name }},
    {% endfor %}
    coalesce(avg((money / before BETWEEN 0.7 AND 1.43)::INTEGER) FILTER (before > 0 AND money <> before), 0) AS close,
    coalesce(sum(money), 0) AS as_movements,
    coalesce(sum(money) FILTER (is_last), 0) AS as_levels,
    coalesce(sum(highest) FILTER (is_last), 0) AS peak
FROM steps
