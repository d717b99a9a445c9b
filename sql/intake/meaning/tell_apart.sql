-- Gives rows of a claim that are no repeats of each other a different `_apart`.
{% if columns %}
UPDATE {{ table }} AS own SET _apart = concat_ws('|', {{ columns | join(", ") }})
FROM {{ also }} AS also
WHERE own._file = also._file AND own._line = also._line;
{% endif %}
{% if are_transactions %}
-- A payment may be reversed and made again on one day, and a reserve may return to where it stood. So a row is
-- no repeat if it comes more often than the day's other rows.
UPDATE {{ table }} SET _apart = _row::VARCHAR
WHERE _row IN (
    WITH placed AS (
        SELECT
            _row, policy_id, claim_id, cover, valuation_date,
            hash(_type, amount, paid, outstanding, recovered) AS content,
            count(*) OVER (PARTITION BY _file, policy_id, claim_id, cover, valuation_date, content) AS times
        FROM {{ table }}
        WHERE _reason IS NULL
    )
    SELECT _row FROM placed QUALIFY times > min(times) OVER (PARTITION BY policy_id, claim_id, cover, valuation_date)
);
{% endif %}
