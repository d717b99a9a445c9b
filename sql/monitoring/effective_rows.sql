-- One row: the number of equal rows that each side's weighted rows are worth (Kish).
SELECT
    round(sum(_weight) FILTER (_before) ** 2 / sum(_weight ** 2) FILTER (_before)) AS before,
    round(sum(_weight) FILTER (NOT _before) ** 2 / sum(_weight ** 2) FILTER (NOT _before)) AS now
FROM compared
