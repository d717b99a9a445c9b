-- One row: counts of what became of the transactions.
SELECT
    (SELECT count(*) - count(DISTINCT term) FROM term_rows) AS netted,
    (SELECT count(DISTINCT term) FROM term_rows) AS terms,
    count(*) FILTER (reason = $repeated) AS repeats,
    count(*) FILTER (reason LIKE '%not in the extract') AS orphans
FROM _faults
