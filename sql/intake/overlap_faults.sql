-- One row per contested row that keeps no day. Undated rows of one policy and year stand together for as
-- long as they fit in a year, give or take the rounding of their exposures.
WITH dated_years AS (
    SELECT policy_id, unnest(generate_series(year(_first), year(_last))) AS year
    FROM contested_rows
    WHERE _first IS NOT NULL
),
judged AS (
    SELECT
        *,
        CASE
            WHEN is_repeat THEN {{ repeated | literal }}
            WHEN is_restated THEN 'a later file restates the period'
            WHEN _first IS NOT NULL THEN
                if(_key IN (SELECT _key FROM won_spans), NULL, 'another row covers the same policy and period')
            WHEN EXISTS (
                FROM dated_years AS dated WHERE dated.policy_id = own.policy_id AND dated.year = own.year
            ) OR (count(*) OVER so_far > 1 AND sum(coalesce(exposure, 1)) OVER so_far > 1.02)
                THEN if(
                    year IS NULL,
                    'the policy has another row, and no year or date tells them apart',
                    'another row covers the same policy and period'
                )
        END AS reason
    FROM contested_rows AS own
    WINDOW so_far AS (PARTITION BY policy_id, year, is_repeat, _first IS NULL ORDER BY _rank)
)
SELECT _key, reason, concat_ws(', ', policy_id, coalesce(_first::VARCHAR, year::VARCHAR)) AS value, is_repeat OR is_restated AS expected
FROM judged
WHERE reason IS NOT NULL
