{# What the queries on claim snapshots share. #}

{# The year in which the twelve months that hold `day` end, on the anniversary of $closing. #}
{% macro origin(day) -%}
year({{ day }}) + ((month({{ day }}), day({{ day }})) > (month($closing::DATE), day($closing::DATE)))::INTEGER
{%- endmacro %}

{# The name of the triangle. With `by`, the query must join `contracts`. #}
{% macro segment(cover, by) -%}
{{ cover }}{% if by %} || '|' || coalesce(contracts.{{ by | identifier }}, $missing){% endif %}
{%- endmacro %}
