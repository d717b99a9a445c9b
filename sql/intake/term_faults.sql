-- One row per transaction that repeats another, or whose term gives no cover.
WITH repeats AS (
    SELECT term_rows._key
    FROM term_rows
    JOIN term_changes AS own USING (term, content)
    WHERE abs(net) > 1 AND (net < 0) = coalesce(_amount < 0 OR _type IN ('cancellation', 'void'), false)
    QUALIFY row_number() OVER (PARTITION BY term, content ORDER BY term_rows._key) < abs(net)
),
bare AS (
    SELECT term, bool_or(begins) AS began
    FROM term_changes
    ANTI JOIN (FROM term_spans WHERE is_covered) USING (term)
    GROUP BY term
)
SELECT
    _key,
    CASE
        WHEN _key IN (FROM repeats) THEN {{ repeated | literal }}
        WHEN began THEN 'its term was voided'
        WHEN NOT began THEN 'the term that it changes is not in the extract'
    END AS reason,
    _first || ' to ' || _end AS value,
    true AS expected
FROM term_rows
LEFT JOIN bare USING (term)
WHERE reason IS NOT NULL
