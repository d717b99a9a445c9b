-- Spells out each part of a policy number that was written in scientific notation.
{% set scientific = "'[1-9](\\.[0-9]+)?[eE]\\+[01][0-9]'" %}
UPDATE {{ table }}
SET policy_id = array_to_string([
    CASE
        WHEN regexp_full_match(part, {{ scientific }}) THEN printf('%.0f', try_cast(part AS DOUBLE))
        ELSE part
    END
    FOR part IN string_split(policy_id, '|')
], '|')
WHERE contains(policy_id, '+') AND regexp_matches(policy_id, '(^|\|)' || {{ scientific }} || '(\||$)')
