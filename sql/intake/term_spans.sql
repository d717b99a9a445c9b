-- One row per run of days on which a term of several transactions gives cover at one annual premium.
-- `_key` is the row whose factors then apply. `_earning` is the share of the annual premium that a day earns: what
-- a cancellation does not return is earned on the days that were covered.
{% from "intake/macros.sql" import day, year_days %}
{% set money = ["amount", "premium"] + own_premiums %}
WITH edges AS (
    SELECT DISTINCT term, unnest([_first, _end + 1, if(cancel_date <= _end, cancel_date, _first)]) AS edge
    FROM term_changes
),
stretches AS (
    SELECT term, edge AS opens, lead(edge) OVER (PARTITION BY term ORDER BY edge) - 1 AS last_day FROM edges
),
rates AS (
    -- A written premium is a rate per day, and the others are rates per year.
    SELECT
        *,
        sign(net) / if(basis = 'written', _end - _first + 1, 1) AS rate,
        -- The latest change that still stands has the factors, and an addition comes before a return.
        (((net <> 0 AND NOT closes)::HUGEINT * 1000000 + (_first - DATE '0001-01-01')) * 2 + (net > 0)::INTEGER)
            * 1e18::HUGEINT + _key AS precedence
    FROM term_changes
),
summed AS (
    SELECT
        term, opens, last_day,
        any_value(basis) AS basis, any_value(refund) AS refund,
        arg_max(_key, precedence) AS _key,
        min(_first) AS written,
        {% for name in money %}
        if(any_value(basis) = 'annual', arg_max({{ name }}, precedence), sum(({{ name }} * rate)::DECIMAL(18, 8))::DOUBLE)
            AS {{ name }},
        max({{ name }} * rate) AS full_{{ name }},
        {% endfor %}
        sum(opened) AS opened,
        count(DISTINCT _first) FILTER (closes) AS closed,
        bool_or(begins) AS begins,
        bool_or(is_typed) AS is_typed,
        bool_or(net < 0) AS returned,
        bool_and(coalesce(cancel_date <= opens, false)) FILTER (net > 0) AS is_cancelled
    FROM stretches
    JOIN rates USING (term)
    WHERE opens BETWEEN _first AND _end
    GROUP BY term, opens, last_day
),
judged AS (
    SELECT
        *,
        last_day - opens + 1 AS days,
        if(basis = 'annual' OR full_amount IS NULL, 1, if(full_amount > 0, amount / full_amount, (NOT returned)::INTEGER)) AS left_over,
        CASE
            WHEN is_cancelled IS NOT FALSE THEN false
            WHEN closed > 0 THEN opened > closed AND left_over > 1 - refund
            WHEN is_typed THEN left_over > 0.02
            ELSE left_over > 1 - refund OR NOT returned
        END AS is_covered
    FROM summed
),
terms AS (
    SELECT
        term,
        sum((amount * days)::DECIMAL(38, 8))::DOUBLE AS net,
        sum((amount * days)::DECIMAL(38, 8)) FILTER (is_covered)::DOUBLE AS covered
    FROM judged
    GROUP BY term
    -- A change whose term is not in the extract gives no cover, and neither does a term returned in full.
    HAVING bool_or(begins) AND (any_value(basis) <> 'written' OR coalesce(net > 0.001 * covered OR covered = 0, true))
),
claims AS (
    SELECT term, sum(claim_count)::BIGINT AS claim_count, sum(claim_amount::DECIMAL(38, 8))::DOUBLE AS claim_amount
    -- A join repeats a term's claims on each of its rows.
    FROM (
        SELECT DISTINCT term, claim_count, claim_amount, {{ "0" if has_amounts else "content" }}
        FROM term_changes
        WHERE claim_count IS NOT NULL
    )
    GROUP BY term
)
SELECT
    _key, term, written AS _term_start, opens AS _won_first, least(last_day, {{ day(valuation_date) }}) AS _won_last,
    {% for name in money[1:] %}
    -- Rounding leaves cents of a cover that was removed.
    if({{ name }} < 0.01 * full_{{ name }}, 0, {{ name }}) * if(basis = 'written', {{ year_days("written") }}, 1) AS {{ name }},
    {% endfor %}
    if(basis = 'written', if(covered > 0, net / covered, 1) / {{ year_days("written") }}, NULL) AS _earning,
    claims.claim_count, claims.claim_amount,
    is_covered AND _won_first <= _won_last AS is_covered,
    closed = 0 AND NOT is_typed AND returned AND left_over BETWEEN 0.02 AND 0.4 AS is_doubtful
FROM judged
JOIN terms USING (term)
LEFT JOIN claims USING (term)
