-- One row per kept row of a policy that has overlapping rows. Rank 1 has the best right to a shared day:
-- the later start, then the later file. The content breaks ties, so that the order of rows does not.
{% from "intake/macros.sql" import closes, opens %}
WITH spans AS (
    SELECT policy_id, {{ opens("_first") }} AS opens, {{ closes("_last") }} AS closes
    FROM contract_rows
    WHERE _reason IS NULL AND NOT (_is_transaction OR _is_cell)
),
policies AS (
    SELECT policy_id
    FROM spans
    QUALIFY opens <= lag(closes) OVER (PARTITION BY policy_id ORDER BY opens, closes)
),
contested AS (
    SELECT
        _key, _file, source, policy_id, year, exposure, premium, _first, _last, _end, _open, _written,
        md5(row(
            source, year, _given_exposure, _first, _term_last, premium, claim_count, claim_amount, _deductible, _limit,
            {% for name in own %}{{ name | identifier }}, {% endfor %}_held_out
        )::VARCHAR) AS content
    FROM contract_rows
    WHERE _reason IS NULL AND NOT (_is_transaction OR _is_cell) AND policy_id IN (FROM policies)
)
SELECT
    _key, policy_id, year, exposure, _first, _last, _end,
    -- A row that takes over the rest of another's term is an adjustment of that term.
    if(_open, _written, min(_written) OVER (PARTITION BY policy_id, _end)) AS _term_start,
    _first IS NOT NULL AND _file < max(_file) OVER (PARTITION BY policy_id, source, _first) AS is_restated,
    row_number() OVER (PARTITION BY policy_id, content ORDER BY _file DESC, _key) > 1 AS is_repeat,
    row_number() OVER (
        PARTITION BY policy_id
        ORDER BY _first DESC, _file DESC, _last, exposure DESC, premium DESC, content, _key
    ) AS _rank
FROM contested
