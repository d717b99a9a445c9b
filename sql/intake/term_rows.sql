-- One row per transaction that does not stand alone, with its term: a run of overlapping rows of one policy.
-- Rows that differ only in their sign share `content`.
WITH neighbours AS (
    SELECT
        _key, policy_id, _first,
        coalesce(_first > max(_end) OVER (policy ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), true) AS is_first,
        coalesce(lead(_first) OVER policy > _end, true) AS is_last
    FROM contract_rows
    WHERE _reason IS NULL AND _is_transaction
    WINDOW policy AS (PARTITION BY policy_id ORDER BY _first, _key)
    QUALIFY NOT (is_first AND is_last) OR _amount < 0 OR _type NOT IN ('new', 'renewal')
),
terms AS (
    SELECT _key, last_value(if(is_first, _key, NULL) IGNORE NULLS) OVER (PARTITION BY policy_id ORDER BY _first, _key) AS term
    FROM neighbours
)
SELECT
    _key, term, _first, _end, _cancel_date, _type, _basis, _refund, _amount, premium, claim_count, claim_amount,
    {% for name in own_premiums %}
    {{ name }},
    {% endfor %}
    hash(
        _first, _end, abs(_amount), claim_count, claim_amount, _deductible, _limit
        {% for name in own %}, {{ "abs(%s)" % name if name in own_premiums else name | identifier }}{% endfor +%}
    ) AS content
FROM contract_rows
JOIN terms USING (_key)
