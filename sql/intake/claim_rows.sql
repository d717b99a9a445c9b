-- One row per row of the claims extracts, kept or not. `cover` is null for a code that no cover claims.
{% from "intake/macros.sql" import recoded %}
WITH mapped AS (
{% for source, reading, offset, meaning in inputs %}
    {% set held = meaning.bases %}
    SELECT
        {{ offset }} + _row AS _key,
        _file,
        _reason,
        {{ source.title | literal }} AS source,
        policy_id, claim_id, loss_date, valuation_date, deductible,
        {% if not has_amounts %}
        1::DOUBLE AS amount,
        {% elif "amount" in held %}
        amount - coalesce(recovered, 0) AS amount,
        {% else %}
        coalesce(paid, 0) + coalesce(outstanding, 0) - coalesce(recovered, 0) AS amount,
        {% endif %}
        {{ "coalesce(paid, 0) - coalesce(recovered, 0)" if "paid" in held else "NULL::DOUBLE" }} AS net_paid,
        {% for name in money %}
        {{ reading.table ~ "." ~ name if name in held else "NULL::DOUBLE" }} AS _{{ name }},
        {{ held.get(name) == "level" }} AS _{{ name }}_is_level,
        {% endfor %}
        _apart,
        {{ "amount" in held }} AS has_total,
        {{ meaning.is_history }} AS is_history,
        {{ "true" if source.columns.transaction_date else "false" }} AS is_transaction,
        {{ "-" if meaning.is_newest_first }}_line AS place,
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
