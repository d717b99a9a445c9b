-- One row: for each checked factor, the values that were missing-value codes, and those out of range.
SELECT
{% for column in checked %}
    count(*) FILTER (_coded_{{ loop.index0 }}) AS coded_{{ loop.index0 }},
    count(*) FILTER (_outside_{{ loop.index0 }}) AS outside_{{ loop.index0 }},
{% endfor %}
FROM pieces
WHERE _test IS NULL
