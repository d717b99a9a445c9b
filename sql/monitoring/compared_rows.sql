-- The rows whose mix is compared: the previous release's latest year, and this run's latest year or new rows.
{% set weight = "exposure" if table == "contracts" else "1.0::DOUBLE" %}
SELECT true AS _before, {{ weight }} AS _weight, {{ factors | identifiers }}
FROM previous.{{ table }}
WHERE year IS NOT DISTINCT FROM (SELECT max(year) FROM previous.{{ table }})
UNION ALL
SELECT false, {{ weight }}, {{ factors | identifiers }}
FROM {{ table }} AS now
{% if rows == "new" %}
ANTI JOIN previous.{{ table }} AS before
    ON now.policy_id = before.policy_id AND now.year IS NOT DISTINCT FROM before.year
{% else %}
WHERE year IS NOT DISTINCT FROM (SELECT max(year) FROM {{ table }})
{% endif %}
