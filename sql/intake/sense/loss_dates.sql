-- One row: the span of the losses, and the exposure that lies before and after it.
WITH days AS (SELECT DISTINCT loss_date FROM claims WHERE loss_date IS NOT NULL),
span AS (
    SELECT count(*) AS days, min(loss_date) AS first_loss, max(loss_date) AS last_loss, max(gap) AS longest_gap
    FROM (SELECT loss_date, loss_date - lag(loss_date) OVER (ORDER BY loss_date) AS gap FROM days)
)
SELECT
    span.*,
    (SELECT count(*) FROM claims) AS claims,
    (SELECT count(*) FROM claims WHERE loss_date IS NULL) AS undated,
    min(start_date) AS first_day, max(end_date) AS last_day, max(_written) AS last_written,
    sum(exposure * least(greatest((first_loss - start_date) / (end_date - start_date + 1), 0), 1))
        FILTER (start_date IS NOT NULL) / sum(exposure) AS before,
    sum(exposure * least(greatest((end_date - last_loss) / (end_date - start_date + 1), 0), 1))
        FILTER (start_date IS NOT NULL) / sum(exposure) AS after
FROM contract_periods, span
GROUP BY days, first_loss, last_loss, longest_gap
