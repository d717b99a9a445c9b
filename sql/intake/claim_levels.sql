-- One row per sound row whose cost depends on its claim's earlier rows. A transaction is valued on the next
-- anniversary of the closing day. The last row of each valuation holds where the claim then stood, and the others
-- nothing, so that the rows of a valuation add up as those of a snapshot do.
{% from "intake/macros.sql" import anniversary %}
WITH valued AS (
    SELECT *, if(is_transaction, {{ anniversary("valuation_date", closing) }}, valuation_date) AS valued_on
    FROM claim_rows
    WHERE _reason IS NULL AND is_history AND claim_id IS NOT NULL
),
running AS (
    SELECT
        _key, valued_on,
        lead(valued_on, 1, DATE '9999-12-31') OVER claim IS DISTINCT FROM valued_on AS is_last,
        bool_or(has_total) OVER claim AS has_total,
        bool_or(net_paid IS NOT NULL) OVER claim AS has_paid,
        {% for name in money %}
        coalesce(sum(_{{ name }}::DECIMAL(38, 8)) FILTER (NOT _{{ name }}_is_level) OVER claim, 0)
            + coalesce(last_value(if(_{{ name }}_is_level, _{{ name }}, NULL) IGNORE NULLS) OVER claim, 0)::DECIMAL(38, 8)
            AS {{ name }},
        {% endfor %}
    FROM valued
    WINDOW claim AS (
        PARTITION BY policy_id, claim_id, code ORDER BY valuation_date, source, _file, place ROWS UNBOUNDED PRECEDING
    )
)
SELECT
    _key, valued_on,
    if(is_last, if(has_total, amount, paid + outstanding) - recovered, 0)::DOUBLE AS cost,
    CASE WHEN has_paid THEN if(is_last, paid - recovered, 0)::DOUBLE END AS paid_so_far
FROM running
