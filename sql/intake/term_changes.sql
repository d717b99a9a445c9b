-- One row per term and set of rows that differ only in their sign. The same row twice is a repeat, unless its
-- reversal comes between: so each set counts once with the sign that prevails, or not at all.
WITH sets AS (
    SELECT
        term, _first, _end, content,
        any_value(_basis) AS basis, any_value(_refund) AS refund, min(_cancel_date) AS cancel_date,
        -- Where each row states the annual premium, a cancellation is the only row that takes away.
        sum(if(_amount < 0 OR _type IN ('cancellation', 'void'), -1, 1))::INTEGER AS net,
        max(_key) FILTER (_amount >= 0 IS NOT FALSE AND _type IN ('cancellation', 'void') IS NOT TRUE) AS last_added,
        max(_key) AS last_key,
        count(*) FILTER (coalesce(_type IN ('new', 'renewal', 'reinstatement'), _amount >= 0, true)) AS opened,
        coalesce(bool_or(_type IN ('cancellation', 'void')), false) AS closes,
        bool_or(_type IN ('new', 'renewal')) IS NOT FALSE AND opened > 0 AS begins,
        coalesce(bool_or(_type = 'adjustment'), false) AS is_typed,
        any_value(abs(_amount)) AS amount,
        {% for name in ["premium"] + own_premiums %}
        any_value(abs({{ name }}) * if({{ name }} * _amount < 0, -1, 1)) AS {{ name }},
        {% endfor %}
        any_value(claim_count) AS claim_count, any_value(claim_amount) AS claim_amount
    FROM term_rows
    GROUP BY term, _first, _end, content
)
SELECT * REPLACE (opened - if(net > 1, least(net - 1, opened), 0) AS opened), coalesce(last_added, last_key) AS _key
FROM sets
