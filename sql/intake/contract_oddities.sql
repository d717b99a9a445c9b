-- One row: counts of what is unusual in the contract rows kept.
WITH kept AS NOT MATERIALIZED (SELECT * FROM contract_rows WHERE _reason IS NULL),
lost_days AS (
    SELECT any_value(_last - _first + 1) - sum(_won_last - _won_first + 1) AS days
    FROM won_spans
    JOIN contested_rows USING (_key)
    GROUP BY _key
)
SELECT
    count(*) FILTER (_given_exposure > _max_exposure) AS capped,
    coalesce(sum(_given_exposure - exposure), 0) AS capped_years,
    count(*) FILTER (exposure > 1.01 AND _max_exposure IS NULL AND _first IS NULL AND NOT _is_cell) AS long,
    count(*) FILTER (_open) AS open,
    count(*) FILTER (_term_last < _end) AS cancelled,
    count(*) FILTER (_last < _term_last) AS unexpired,
    count(*) FILTER (_uncounted) AS uncounted,
    count(*) FILTER ({{ claims_on_rows }} AND claim_count > 0 AND _last < _term_last) AS cut_with_claims,
    count(*) FILTER (premium IS NULL AND NOT _sums_covers) AS unpriced,
    count(*) FILTER (_key IN (SELECT _key FROM failed_pieces)) AS part_failed,
    count(*) AS kept,
    (SELECT count(*) FROM contested_rows WHERE is_repeat) AS repeats,
    (SELECT count(*) FROM lost_days WHERE days > 0) AS trimmed,
    (SELECT coalesce(sum(days), 0)::DOUBLE FROM lost_days) AS shared_days,
    {% if inputs | length > 1 %}
    (SELECT count(*) FROM (SELECT 1 FROM kept GROUP BY policy_id HAVING min(source) <> max(source))) AS shared_ids
    {% else %}
    0 AS shared_ids
    {% endif %}
FROM kept
