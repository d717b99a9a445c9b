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

{# The last day of the year that begins on a day. Counted from the first of the month, so that a year from
   29 February ends on 28 February. #}
{% macro year_from(first) %}(make_date(year({{ first }}) + 1, month({{ first }}), 1) + (day({{ first }}) - 2)::INTEGER){% endmacro %}
{% macro year_days(first) %}({{ year_from(first) }} - {{ first }} + 1){% endmacro %}

{# The years that the premium of one of the `contract_rows` pays for, on a basis. #}
{% macro share_of_year(basis) %}
{% if basis == "earned" %}
coalesce(exposure, (_last - _first + 1) / {{ year_days("_first") }}, 1)
{%- elif basis in ("term", "written") %}
if(_open, 1, coalesce(({{ "_end" if basis == "term" else "_term_last" }} - _first + 1) / {{ year_days("_first") }}, exposure, 1))
{%- else %}
1
{%- endif %}
{% endmacro %}

{# The first anniversary of the closing day that is not before a day. #}
{% macro anniversary(after, closing) %}
({{ day(closing) }} + to_years((year({{ after }}) - year({{ day(closing) }})
    + ((month({{ after }}), day({{ after }})) > (month({{ day(closing) }}), day({{ day(closing) }})))::INTEGER)::INTEGER))::DATE
{%- endmacro %}
