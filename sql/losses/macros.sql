{# What the queries on claim snapshots share. #}

{# The year in which the twelve months that hold `day` end, on the anniversary of $closing. #}
{% macro origin(day) -%}
year({{ day }}) + ((month({{ day }}), day({{ day }})) > (month($closing::DATE), day($closing::DATE)))::INTEGER
{%- endmacro %}

{# The name of the triangle. With `by`, the query must join `contracts`. #}
{% macro segment(cover, by) -%}
{{ cover }}{% if by %} || '|' || coalesce(contracts.{{ by | identifier }}, $missing){% endif %}
{%- endmacro %}

{# The variance of the total of `ultimate`. A row of several claims hides their spread, which the rows' means show. #}
{% macro loss_variance() -%}
coalesce(
    sum((ultimate ** 2 / greatest(claim_count, 1))::DECIMAL(38, 4))::DOUBLE
    + sum(greatest(claim_count - 1, 0)::DECIMAL(38, 9))::DOUBLE * coalesce(greatest(
        sum((ultimate ** 2 / claim_count)::DECIMAL(38, 4)) FILTER (claim_count > 0)::DOUBLE
        - sum(ultimate::DECIMAL(38, 4))::DOUBLE ** 2 / nullif(sum(claim_count::DECIMAL(38, 9)), 0), 0
    ), 0) / greatest(count(*) FILTER (claim_count > 0) - 1, 1),
    0
)
{%- endmacro %}
