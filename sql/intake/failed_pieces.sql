-- One row per piece that is out of scope, out of range or against a rule.
SELECT
    _key, policy_id, year, start_date, end_date, _test,
    [{% for test in tests %}{{ test.reason | literal }}, {% endfor %}''][_test] AS reason,
    [{% for test in tests %}concat_ws(', ', {{ test.shown | identifiers }}), {% endfor %}''][_test] AS value,
    [{% for test in tests %}{{ test.out_of_scope }}, {% endfor %}false][_test] AS out_of_scope
FROM pieces
WHERE _test IS NOT NULL
