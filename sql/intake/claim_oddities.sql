-- One row: counts of what is unusual in the claims.
WITH stated AS (
    {% if has_contracts %}
    SELECT contract_id, _key, claim_count FROM contract_periods WHERE claim_count IS NOT NULL
    {% else %}
    SELECT 0 AS contract_id, 0 AS _key, 0 AS claim_count WHERE false
    {% endif %}
)
SELECT
    (SELECT count(DISTINCT event) - count(DISTINCT claim_id) FROM claim_lines WHERE claim_id IS NOT NULL) AS reused_ids,
    (SELECT count(*) FROM (SELECT 1 FROM named_lines WHERE is_latest GROUP BY event, cover HAVING count(*) > 1))
        AS several_lines,
    (SELECT count(*) FROM (SELECT 1 FROM kept_claims GROUP BY event HAVING count(*) > 1)) AS several_covers,
    (SELECT count(*) FROM valuations WHERE is_latest AND added > 0) AS grossed_up,
    (SELECT coalesce(sum(added), 0) FROM valuations WHERE is_latest) AS deductibles,
    (SELECT count(*) FROM claim_rows WHERE _reason = $repeated) AS repeats,
    (SELECT coalesce(sum(amount ORDER BY amount), 0) FROM claim_rows WHERE _reason = $repeated) AS repeated,
    (SELECT count(*) FROM claim_rows WHERE amount = 0 AND NOT is_history) AS nil_read,
    (SELECT count(*) FROM claim_rows WHERE amount = 0 AND NOT is_history AND _reason IS NOT NULL) AS nil_left_out,
    (SELECT count(*) FROM claim_matches WHERE drawn) AS drawn,
    (SELECT coalesce(sum(claim_count), 0)::DOUBLE FROM (SELECT DISTINCT _key, claim_count FROM stated WHERE claim_count > 0))
        AS stated,
    (SELECT count(DISTINCT event) FROM kept_claims JOIN stated USING (contract_id)) AS counted
