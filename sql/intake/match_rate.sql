-- One row: how many contract rows a side table matches, and how many of its own rows go unused.
WITH wanted AS (
    SELECT {% for own, theirs in side.keys.items() %}{{ theirs | identifier }} AS {{ own }}, {% endfor %}count(*) AS contracts
    FROM pieces
    WHERE _test IS NULL
    GROUP BY ALL
),
offered AS (SELECT {{ side.keys | identifiers }}, _row FROM {{ side.table }} WHERE _reason IS NULL)
SELECT
    sum(contracts)::BIGINT AS contracts,
    coalesce(sum(contracts) FILTER (_row IS NOT NULL), 0)::BIGINT AS matched,
    count(_row) AS rows,
    count(*) FILTER (contracts IS NULL) AS unused
FROM wanted
FULL JOIN offered USING ({{ side.keys | identifiers }})
