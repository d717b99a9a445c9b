-- One row per row of a side table to set aside. Where a key's rows disagree, none is trusted.
WITH counted AS (
    SELECT
        _row AS _key,
        concat_ws(', ', {{ side.keys | identifiers }}) AS value,
        count(DISTINCT row({{ (side.keys | list + side.supplies) | identifiers }})) OVER same_key = 1 AS expected,
        _row > min(_row) OVER same_key AS is_later
    FROM {{ side.table }}
    WHERE _reason IS NULL
    WINDOW same_key AS (PARTITION BY {{ side.keys | identifiers }})
)
SELECT _key, if(expected, $repeated, 'its key appears with different values') AS reason, value, expected
FROM counted
WHERE is_later OR NOT expected
