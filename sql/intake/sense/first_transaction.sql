-- One row: the day of the first movement of money, and the claims kept that happened over a year before it.
WITH opening AS (
    SELECT min(valuation_date) AS first_day
    FROM claim_rows
    WHERE is_transaction AND (_paid IS NOT NULL AND NOT _paid_is_level OR _amount IS NOT NULL AND NOT _amount_is_level)
)
SELECT any_value(first_day), count(*) FILTER (loss_date < first_day - 366), count(*)
FROM kept_claims, opening
