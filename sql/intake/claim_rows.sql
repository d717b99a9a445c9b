-- One row per row of the claims extracts, kept or not. `cover` is null for a code that no cover claims.
{% from "intake/macros.sql" import recoded %}
WITH mapped AS (
{% for source, reading, offset in inputs %}
    SELECT
        {{ offset }} + _row AS _key,
        _file,
        _reason,
        {{ source.title | literal }} AS source,
        policy_id, claim_id, loss_date, valuation_date, deductible,
        {{ "1::DOUBLE AS " if not has_amounts }}amount,
        coalesce(year(loss_date), year) AS year,
        {{ source.add_deductible }} AS adds_deductible,
        {% if source.columns.cover %}
        coalesce(cover, '') AS code,
        {{ recoded("cover", source.levels.get("cover")) | trim }} AS common_code
        {% else %}
        '' AS code,
        {{ (source.cover or only_cover) | literal }} AS common_code
        {% endif %}
    FROM {{ reading.table | identifier }}
    {{ "UNION ALL" if not loop.last }}
{% endfor %}
)
SELECT
    *,
    {% if covers %}
    CASE common_code {% for code, name in covers.items() %}WHEN {{ code | literal }} THEN {{ name | literal }} {% endfor %}END AS cover
    {% else %}
    {{ only_cover | literal }} AS cover
    {% endif %}
FROM mapped
