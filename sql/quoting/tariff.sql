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
{% set slices = values | batch(values | length // levels.size) | list %}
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
{{ deeper }}ELSE {{ lookup(cover, tables[1:], slices[-1 if levels.has_unseen else cover.usual_code(levels)], deeper) }}
{% endif %}
{{ indent }}END
{%- endif %}
{% endmacro %}
{% macro product(sql, part, by_zone) %}
{{ double(sql.cover["base_" ~ part]) }}
{%- for term in sql.in_place if term[part] | reject("eq", 1) | list +%}
        * {{ lookup(sql.cover, term.levels, term[part], "        ") }}
{%- endfor %}
{%- for relativity in sql.joined[part] +%}
        * {{ relativity }}
{%- endfor %}
{%- if by_zone +%}
        * CASE _zone
{% for relativity in by_zone %}
            WHEN {{ loop.index0 }} THEN {{ double(relativity) }}
{% endfor %}
        END
{%- endif %}
{% endmacro %}
{% macro definitions(tables) %}
{% for definition in tables.definitions %}
{{ definition }},

{% endfor %}
{% endmacro %}
{% set terms = pricer.commercial %}
{% set numbers = pricer.inputs | reject("in", levels) | list %}
-- {{ title }}, as one query.
{% if period %}
-- {{ period.description }}
{% endif %}
-- It reads a table or view named risks, whose columns the step `written` lists.
-- One row per risk and cover: the annual prices, then the risk's number and its own columns.
-- A risk that cannot be priced has null prices, and its fallback says why.
WITH numbered AS MATERIALIZED (
    SELECT ROW_NUMBER() OVER () AS _risk, risks.* FROM risks
),

written AS MATERIALIZED (
    SELECT
{% for name in pricer.inputs %}
{% if name in numbers and name not in optional %}
        {{ name | identifier }},
{% endif %}
        {{ reading.written(name, pricer.codes.get(name), optional=name in optional) }} AS {{ reading.text_column(name) }},{{ " -- optional" if name in optional }}
{% endfor %}
        _risk
    FROM numbered
{% if optional %}
    -- These joins add no row. An optional column that risks lacks is found in them, as a blank: by SQLite and
    -- DuckDB, which ignore case, in the first; by PostgreSQL as a table's name, so that its type is free.
    NATURAL LEFT JOIN (
        SELECT 0 AS _risk
{%- for name in optional %}, NULL AS {{ name.encode().swapcase().decode() | identifier }}{% endfor +%}
        WHERE 1 = 0
    ) AS _blanks
{% for name in optional %}
    CROSS JOIN (SELECT NULL AS _none) AS {{ name | identifier }}
{% endfor %}
{% endif %}
),

{{ definitions(aliases) }}
{#- The cast is of the value itself where it can be, since SQLite writes a number with only 15 digits. #}
typed AS MATERIALIZED (
    SELECT
{% for name in numbers %}
        CASE WHEN {{ reading.is_number(name) }}
            THEN CAST({{ reading.text_column(name) if name in optional else name | identifier }} AS DOUBLE PRECISION)
        END AS {{ name | identifier }},
        {{ reading.text_column(name) }},
{% endfor %}
{% for name, level in levels.items() %}
        {{ level }} AS {{ name | identifier }},
{% endfor %}
        _risk
    FROM written
{% for join in aliases.joins %}
    {{ join }}
{% endfor %}
),

verified AS (
    SELECT
        typed.*,
        CASE
{% for name in numbers %}
            WHEN {{ name | identifier }} IS NULL AND {{ reading.text_column(name) }} IS NOT NULL THEN {{ (name ~ " " ~ not_a_number) | literal }}
{% else %}
            WHEN 1 = 0 THEN ''
{% endfor %}
        END AS _mistyped
    FROM typed
),

prepared AS MATERIALIZED (
{{ cleaning }}
),

cleaned AS (
    SELECT prepared.*, {{ refusal }} AS _refusal FROM prepared
),

{% for name, sql in covers.items() %}
{% set cover = sql.cover %}
{% set step = namespace(last="cleaned") %}
{% if cover.zones %}
{% set step.last = "zoned_" ~ loop.index %}
{{ step.last }} AS MATERIALIZED (
{{ cover.zones.sql("cleaned", "_zone", "_zone_fallback") }}
),

{% endif %}
{% for stage in sql.stages %}
{{ definitions(stage.tables) }}
{{- stage.name }} AS MATERIALIZED (
    SELECT
        {{ step.last }}.*,
        {{ stage.columns | join(",\n        ") }}
    FROM {{ step.last }}
{% for join in stage.tables.joins %}
    {{ join }}
{% endfor %}
),

{% set step.last = stage.name %}
{% endfor %}
rated_{{ loop.index }} AS MATERIALIZED (
    SELECT
        {{ step.last }}.*,
        {{ product(sql, "frequency", cover.zones and cover.zones.relativities) }} AS _frequency,
        {{ product(sql, "severity", cover.zones and cover.zones.severities) }} AS _severity
    FROM {{ step.last }}
),

{% if cover.claim_sizes %}
{% set deductible, limit = deductible_and_limit(cover.claim_sizes) %}
-- The deductible and the limit, as multiples of the risk's mean claim, give the shares of cost and claims kept.
scaled_{{ loop.index }} AS MATERIALIZED (
    SELECT
        rated_{{ loop.index }}.*,
        {{ deductible }} / _severity AS _low,
        {{ limit }} / _severity AS _high
    FROM rated_{{ loop.index }}
),

netted_{{ loop.index }} AS MATERIALIZED (
    SELECT
        scaled_{{ loop.index }}.*,
        {{ sql.shares[0] }} AS _cost_share,
        {{ sql.shares[1] }} AS _claim_share
    FROM scaled_{{ loop.index }}
),

{% endif %}
cover_{{ loop.index }} AS (
    SELECT
        _risk,
        {{ loop.index }} AS _cover,
        {{ name | literal }} AS cover,
{% for column, product, share in [("frequency", "_frequency", "_claim_share"), ("cost", "_frequency * _severity", "_cost_share")] %}
        CASE WHEN _refusal IS NULL THEN CAST({{ product }} AS DOUBLE PRECISION)
{%- if cover.claim_sizes %} * CASE WHEN {{ share }} > {{ least_share }} THEN {{ share }} ELSE {{ least_share }} END{% endif %} END AS {{ column }},
{% endfor %}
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
        COALESCE(_refusal, SUBSTR(
            ''
{% for condition, text in remarks[name] %}
            || CASE WHEN {{ condition }} THEN {{ separator | literal }} || {{ text }} ELSE '' END
{% endfor %}
            , {{ separator | length + 1 }}
        )) AS fallback
    FROM {{ "netted" if cover.claim_sizes else "rated" }}_{{ loop.index }}
),

{% endfor %}
technical AS (
    SELECT covers.*, cost + flat_load AS technical_premium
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
