-- One row: the claims with several rows in one file, the rows that look alike, and for each other column, the
-- claims in which it varies and the money of the lookalikes that it tells apart.
WITH alike AS (
    SELECT
        policy_id, claim_id, cover, loss_date, _file,
        coalesce(amount, coalesce(paid, 0) + coalesce(outstanding, 0)) AS money,
        count(*) AS rows,
        {% for name in others %}
        min(hash({{ name }})) AS least_{{ name }}, max(hash({{ name }})) AS most_{{ name }},
        {% endfor %}
    FROM {{ table }}
    {% if also %}
    LEFT JOIN (SELECT _file, _line, {{ others | join(", ") }} FROM {{ also }}) USING (_file, _line)
    {% endif %}
    WHERE _reason IS NULL AND claim_id IS NOT NULL
    GROUP BY policy_id, claim_id, cover, loss_date, _file, valuation_date, _type, amount, paid, outstanding, recovered
),
claims AS (
    SELECT
        sum(rows) AS rows, sum(rows - 1) AS repeats, count(*) FILTER (rows > 2) AS thrice,
        sum(money * (rows - 1)) AS repeated, sum(money) AS total,
        {% for name in others %}
        min(least_{{ name }}) <> max(most_{{ name }}) AS varies_{{ name }},
        sum(money * (rows - 1)) FILTER (least_{{ name }} <> most_{{ name }}) AS splits_{{ name }},
        {% endfor %}
    FROM alike
    GROUP BY policy_id, claim_id, cover, loss_date
)
SELECT
    count(*) AS claims,
    coalesce(sum(rows - 1), 0)::DOUBLE AS further,
    {% for name in ["repeats", "thrice", "repeated", "total"] %}
    coalesce(sum({{ name }}), 0)::DOUBLE AS {{ name }},
    {% endfor %}
    {% for name in others %}
    count(*) FILTER (varies_{{ name }}) AS varies_{{ name }},
    coalesce(sum(splits_{{ name }}), 0) AS splits_{{ name }},
    {% endfor %}
FROM claims
