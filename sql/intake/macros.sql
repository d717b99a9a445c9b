{# Expressions that several queries share. #}

{% macro recoded(column, codes) %}
{% if codes %}CASE {{ column }}{% for code, level in codes.items() %} WHEN {{ code | literal }} THEN {{ "NULL" if level is none else level | literal }}{% endfor %} ELSE {{ column }} END{% else %}{{ column }}{% endif %}
{% endmacro %}

{% macro day(date) %}{{ "NULL::DATE" if date is none else "DATE '%s'" % date }}{% endmacro %}

{# The days that a row may cover, where only its year, or nothing, is known. #}
{% macro opens(first) %}coalesce({{ first }}, try(make_date(year, 1, 1)), DATE '0001-01-01'){% endmacro %}
{% macro closes(last) %}coalesce({{ last }}, try(make_date(year, 12, 31)), DATE '9999-12-31'){% endmacro %}

{# A number in (0, 1) that depends only on the text. #}
{% macro draw(text) %}((('0x' || left(md5({{ text }}), 8))::UBIGINT + 0.5) / 4294967296){% endmacro %}

{# The sum of the columns that are not blank; null if all are. #}
{% macro total(columns) %}
CASE WHEN coalesce({{ columns | identifiers }}) IS NOT NULL THEN {% for column in columns %}coalesce({{ column | identifier }}, 0){{ " + " if not loop.last }}{% endfor %} END
{%- endmacro %}
