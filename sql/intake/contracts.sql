-- One row per policy and period within a calendar year.
-- Both tables hold every contract in order, which spares sorting the columns that do not change.
SELECT
    if(periods.contract_id = completed.contract_id, periods.contract_id, error('contracts are out of order'))
        AS contract_id,
    {% for name in columns if name != "contract_id" %}
    {{ "completed" if name in changed else "periods" }}.{{ name | identifier }},
    {% endfor %}
FROM contract_periods AS periods
POSITIONAL JOIN completed
