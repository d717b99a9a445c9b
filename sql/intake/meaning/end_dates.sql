-- One row: how many periods are whole months, or end with a year, if their end date is covered, and if it is not.
SELECT
    count(*) AS rows,
    count(*) FILTER (day(end_date + 1) = day(start_date) OR dayofyear(end_date + 1) = 1) AS inclusive,
    count(*) FILTER (day(end_date) = day(start_date) OR dayofyear(end_date) = 1) AS exclusive,
    count(*) FILTER (day(end_date) = day(start_date) AND month(end_date) = month(start_date)) AS anniversaries
FROM {{ table }}
WHERE _reason IS NULL AND end_date > start_date AND year(end_date) <= 2200
