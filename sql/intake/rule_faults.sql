-- One row per contract row that the tests leave no piece of. A row that carries its own claims cannot be
-- parted from them, so it goes whole if any piece fails.
SELECT _key, reason, value, out_of_scope AS expected
FROM failed_pieces
{% if tests and not claims_on_rows %}
WHERE _key NOT IN (SELECT _key FROM pieces WHERE _test IS NULL AND _key IN (SELECT _key FROM failed_pieces))
{% endif %}
QUALIFY row_number() OVER (PARTITION BY _key ORDER BY _test, year, start_date) = 1
