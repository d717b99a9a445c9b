{# The template of the published tariff.sql. #}
{% macro value_of(levels) %}
{% if levels.kind == "bands" %}{{ levels.factor | identifier }}
{%- else %}COALESCE({{ levels.factor | identifier }}, {{ missing | literal }}){% endif %}
{% endmacro %}
{# The cells of a pair run along its second factor first, so each level of the first owns one slice. #}
{% macro lookup(cover, tables, values, indent) %}
{% if values | unique | list | length == 1 %}{{ double(values[0]) }}
{%- else %}
{% set levels = tables[0] %}
{% set slices = values | batch(values | length // levels.labels | length) | list %}
{% set deeper = indent ~ "    " %}
CASE
{% if levels.kind == "bands" %}
{% set blank = -1 if levels.has_missing else cover.usual_code(levels) %}
{{ deeper }}WHEN {{ value_of(levels) }} IS NULL THEN {{ lookup(cover, tables[1:], slices[blank], deeper) }}
{% for edge in levels.edges %}
{{ deeper }}WHEN {{ value_of(levels) }} < {{ double(edge) }} THEN {{ lookup(cover, tables[1:], slices[loop.index0], deeper) }}
{% endfor %}
{{ deeper }}ELSE {{ lookup(cover, tables[1:], slices[levels.edges | length], deeper) }}
{% else %}
{% for group in levels.groups %}
{{ deeper }}WHEN {{ value_of(levels) }} IN ({{ group | map("literal") | join(", ") }}) THEN {{ lookup(cover, tables[1:], slices[loop.index0], deeper) }}
{% endfor %}
{{ deeper }}ELSE {{ lookup(cover, tables[1:], slices[cover.usual_code(levels)], deeper) }}
{% endif %}
{{ indent }}END
{%- endif %}
{% endmacro %}
{% macro product(cover, part) %}
{{ double(cover["base_" ~ part]) }}
{%- for term in cover.terms if term[part] | reject("eq", 1) | list +%}
        * {{ lookup(cover, term.levels, term[part], "        ") }}
{%- endfor %}
{% endmacro %}
{% set terms = pricer.commercial %}
-- The tariff of {{ study }}{% if simulated %} (simulated data){% endif %}, as one query.
-- It reads a table or view named risks, whose columns the step `typed` lists.
-- One row per risk and cover: the annual prices, then the risk's number and its own columns.
WITH numbered AS MATERIALIZED (
    SELECT ROW_NUMBER() OVER () AS _risk, risks.* FROM risks
),

typed AS (
    SELECT
{% for name, input in pricer.inputs.items() %}
{% if input.kind == "number" %}
        CAST({{ name | identifier }} AS DOUBLE PRECISION) AS {{ name | identifier }},
{%- else %}
        NULLIF(TRIM(CAST({{ name | identifier }} AS VARCHAR)), '') AS {{ name | identifier }},
{%- endif %}{{ " -- optional" if name in optional }}
{% endfor %}
        _risk
    FROM numbered
{% if optional %}
    -- This join matches no row. It only adds, as blanks, the optional columns that risks lacks.
    NATURAL LEFT JOIN (
        SELECT 0 AS _risk
{%- for name in optional %}, CAST(NULL AS {{ "DOUBLE PRECISION" if pricer.inputs[name].kind == "number" else "VARCHAR" }}) AS {{ name | identifier }}{% endfor +%}
        WHERE 1 = 0
    ) AS blanks
{% endif %}
),

cleaned AS (
{{ cleaning }}
),

{% for name, cover in pricer.covers.items() %}
{% if cover.zones %}
zoned_{{ loop.index }} AS (
{{ cover.zones.sql("cleaned", "_zone", "_zone_fallback") }}
),

{% endif %}
cover_{{ loop.index }} AS (
    SELECT
        _risk,
        {{ loop.index }} AS _cover,
        {{ name | literal }} AS cover,
        {{ product(cover, "frequency") }}
{%- if cover.zones +%}
        * CASE _zone
{% for relativity in cover.zones.relativities %}
            WHEN {{ loop.index0 }} THEN {{ double(relativity) }}
{% endfor %}
        END
{%- endif %} AS frequency,
        {{ product(cover, "severity") }} AS severity,
        {{ double(cover.flat_load) }} AS flat_load,
{% if terms %}
{% if pricer.commissions %}
        CASE source
{% for source, commission in pricer.commissions.items() %}
            WHEN {{ source | literal }} THEN {{ double(commission) }}
{% endfor %}
            ELSE {{ double(terms.commission) }}
        END AS commission,
{% else %}
        {{ double(terms.commission) }} AS commission,
{% endif %}
{% endif %}
        SUBSTR(
            ''
{% for condition, text in remarks[name] %}
            || CASE WHEN {{ condition }} THEN {{ separator | literal }} || {{ text }} ELSE '' END
{% endfor %}
            , {{ separator | length + 1 }}
        ) AS fallback
    FROM {% if cover.zones %}zoned_{{ loop.index }}{% else %}cleaned{% endif +%}
),

{% endfor %}
technical AS (
    SELECT covers.*, frequency * severity + flat_load AS technical_premium
    FROM ({% for _ in pricer.covers %}SELECT * FROM cover_{{ loop.index }}{% if not loop.last %} UNION ALL {% endif %}{% endfor %}) AS covers
    -- To price only the covers that each risk buys, filter here: they then share its fixed expense.
){% if terms %},

policies AS (
    SELECT
        technical.*,
        SUM(technical_premium) OVER (PARTITION BY _risk) AS policy_total,
        (SUM(technical_premium) OVER (PARTITION BY _risk) * (1 + {{ double(terms.safety_loading) }}) + {{ double(terms.fixed_expense) }})
        / (1 - {{ double(terms.variable_expense) }} - commission) AS policy_premium
    FROM technical
)
{% endif %}


SELECT
    priced.cover,
    priced.frequency,
    priced.technical_premium / priced.frequency AS severity,
    priced.technical_premium,
{% if terms %}
    priced.technical_premium / priced.policy_total
    * CASE WHEN priced.policy_premium < {{ double(terms.minimum_premium) }} THEN {{ double(terms.minimum_premium) }} ELSE priced.policy_premium END
    * (1 + {{ double(terms.tax) }}) AS commercial_premium,
{% else %}
    priced.technical_premium AS commercial_premium,
{% endif %}
    priced.fallback,
    numbered.*
FROM {{ "policies" if terms else "technical" }} AS priced
JOIN numbered ON numbered._risk = priced._risk
ORDER BY priced._risk, priced._cover
