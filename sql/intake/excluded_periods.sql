-- One row per contract row, or piece of one, that was set aside. Dates that make no sense span all time.
{% from "intake/macros.sql" import closes, opens %}
SELECT policy_id, {{ opens("start_date") }} AS first_day, {{ closes("end_date") }} AS last_day, out_of_scope
FROM failed_pieces
UNION
SELECT
    policy_id,
    if(_last < _first, DATE '0001-01-01', {{ opens("_first") }}),
    if(_last < _first, DATE '9999-12-31', {{ closes("_last") }}),
    false
FROM contract_rows
WHERE _reason IS NOT NULL AND policy_id IS NOT NULL AND _key NOT IN (SELECT _key FROM failed_pieces)
    AND _key NOT IN (SELECT _key FROM contested_rows WHERE is_repeat OR is_restated)
ORDER BY ALL
