-- One row: what the rows that lie within another term of their policy look like.
WITH dated AS (
    SELECT
        _row, policy_id, start_date, _type, {{ premium }} AS paid, {{ has_ends }} AND end_date IS NULL AS is_open,
        coalesce(end_date, (start_date + INTERVAL 1 YEAR)::DATE - 1) AS end_date,
        coalesce(_type IN ('cancellation', 'void'), false) AS closes
    FROM {{ table }}
    WHERE _reason IS NULL AND {{ sample }}
),
nested AS (
    SELECT
        own.*,
        own.paid < 0 OR own.closes AS is_return,
        abs(own.paid) / term.paid AS size,
        (term.end_date - own.start_date + 1) / (term.end_date - term.start_date + 1) AS to_run,
        own.end_date <= term.end_date + 1 AS is_within
    FROM dated AS own
    JOIN dated AS term ON term.policy_id = own.policy_id AND term._row <> own._row AND term.paid > 0
        AND NOT term.closes AND own.start_date BETWEEN term.start_date AND term.end_date
        AND (own.start_date > term.start_date OR own.paid < term.paid OR own.closes)
    QUALIFY row_number() OVER (PARTITION BY own._row ORDER BY term.paid DESC, term.start_date, term._row) = 1
),
judged AS (
    -- A positive row beside a return is a reissue or a reinstatement, whatever its size.
    SELECT *, NOT bool_or(is_return) OVER (PARTITION BY policy_id, end_date) AND is_within AS stands_alone
    FROM nested
)
SELECT
    (SELECT count(*) FROM dated) AS rows,
    (SELECT count(*) FROM dated WHERE is_open AND paid > 0) AS open,
    count(*) AS nested,
    count(*) FILTER (is_return) AS "returns",
    count(*) FILTER (is_return AND paid > 0) AS unsigned,
    count(*) FILTER (is_return AND to_run < 0.9 AND abs(size - to_run) < 0.03) AS pro_rata,
    count(*) FILTER (is_return AND to_run < 0.9 AND abs(size - 1) < 0.005) AS whole_returns,
    count(*) FILTER (is_return AND to_run = 1 AND size BETWEEN 0.05 AND 0.95) AS from_inception,
    count(*) FILTER (stands_alone AND size < 0.4) AS adding,
    count(*) FILTER (stands_alone AND size >= 0.6) AS restating,
    count(*) FILTER (_type = 'adjustment' AND stands_alone AND size >= 0.6) AS level_adjustments
FROM judged
