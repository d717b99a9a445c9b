-- One row per kept row of a file whose rows are exactly those of an earlier file.
WITH files AS (
    SELECT _file, count(*) AS rows, sum(hash({{ columns | identifiers }})) AS content
    FROM {{ table | identifier }}
    GROUP BY _file
),
repeats AS (
    SELECT _file, min(_file) OVER (PARTITION BY rows, content) AS original
    FROM files
    QUALIFY _file <> original
)
SELECT {{ offset }} + _row AS _key, 'its file repeats another' AS reason, repeats.original AS value, true AS expected
FROM {{ table | identifier }}
JOIN repeats USING (_file)
WHERE _reason IS NULL
