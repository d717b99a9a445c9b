-- One row: how the premium grows with the share of a year that it would pay for on a basis, how far the annual
-- premiums would then be spread, and the change in earned premium.
{% from "intake/macros.sql" import share_of_year %}
WITH priced AS (
    SELECT _amount AS paid, {{ share_of_year(basis) }} AS share, {{ share_of_year("earned") }} AS earned
    FROM contract_rows
    WHERE _reason IS NULL AND _key BETWEEN {{ offset }} AND {{ offset + rows }} AND {{ sample }}
)
SELECT {{ slope }}, var_pop(ln(paid / share)), sum(paid / share * earned) / sum(paid * earned) - 1
FROM priced
WHERE paid > 0 AND share > 0
