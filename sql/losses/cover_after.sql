-- One row: how many contract rows are known to give cover after $day.
SELECT count(*) AS contracts
FROM contracts
WHERE coalesce(end_date, make_date(year, 1, 1)) > $day
