-- Moves the totals of each policy and year to its last positive row. The others keep nothing.
UPDATE {{ table }} AS own SET
    {% for name in summed %}
    {{ name }} = if(own._row = netted.last, netted.{{ name }}, 0 * own.{{ name }}),
    {% endfor %}
    _type = CASE WHEN own._row <> netted.last THEN 'netted' WHEN abs(netted.{{ sign }}) < 1e-6 THEN 'void' END
FROM (
    SELECT
        policy_id, year, coalesce(max(_row) FILTER ({{ sign }} > 0), max(_row)) AS last,
        {% for name in summed %}
        sum({{ name }}::DECIMAL(38, 12)) AS {{ name }},
        {% endfor %}
    FROM {{ table }}
    WHERE _reason IS NULL
    GROUP BY policy_id, year
    HAVING count(*) > 1
) AS netted
WHERE own._reason IS NULL AND own.policy_id = netted.policy_id AND own.year = netted.year
