-- Gives every transaction the day on which it takes effect, and the last day of its term.
{% from "intake/macros.sql" import year_from %}
{% set changes = "coalesce(_type NOT IN ('new', 'renewal'), %s < 0, false)" % premium %}
{% if not has_ends %}
-- Untyped rows open a term on each anniversary of their policy's first.
UPDATE {{ table }} SET end_date = {{ year_from("start_date") }}
FROM (SELECT policy_id AS policy, min(start_date) AS began FROM {{ table }} WHERE _reason IS NULL GROUP BY 1)
WHERE policy_id = policy AND NOT {{ changes }}
    AND (_type IS NOT NULL OR strftime(start_date, '%m-%d') = strftime(began, '%m-%d'));
{% endif %}

UPDATE {{ table }} SET end_date = {{ year_from("start_date") }}
WHERE end_date IS NULL AND _type IN ('new', 'renewal');

UPDATE {{ table }} AS own SET
    start_date = placed.start_date, end_date = placed.end_date, _type = placed._type, _cancel_date = NULL
FROM (
    WITH changes AS (
        SELECT _row, policy_id, start_date, end_date, _cancel_date, _type, {{ premium }} AS paid
        FROM {{ table }}
        WHERE _reason IS NULL AND ({{ changes }} OR end_date IS NULL)
    ),
    terms AS (
        SELECT policy_id, start_date AS opens, end_date AS closes
        FROM {{ table }}
        WHERE _reason IS NULL AND NOT {{ changes }} AND end_date >= start_date
    ),
    matched AS (
        SELECT
            changes.*, closes, opens,
            start_date = opens AND (paid < 0 OR _type = 'cancellation') AS repeats_term
        FROM (
            SELECT _row, max(closes) AS closes, min(opens) AS opens
            FROM changes
            JOIN terms ON terms.policy_id = changes.policy_id AND start_date BETWEEN opens AND closes
            GROUP BY _row
        )
        JOIN changes USING (_row)
    ),
    moved AS (
        SELECT
            _row,
            CASE
                WHEN _type = 'void' THEN opens
                -- A cancellation may repeat its term's start, and give its own day in another column.
                WHEN repeats_term AND _cancel_date BETWEEN opens AND closes THEN _cancel_date
                WHEN repeats_term AND end_date > opens AND end_date < closes THEN end_date + 1
                ELSE start_date
            END AS takes_effect,
            takes_effect <> start_date OR _type IN ('cancellation', 'void')
                OR coalesce(end_date <= start_date, true) AS runs_out,
            if(runs_out, closes, end_date) AS ends,
            coalesce(_type, if(paid < 0 AND _cancel_date = takes_effect, 'cancellation', NULL)) AS kind,
            takes_effect <> start_date OR ends IS DISTINCT FROM end_date OR _cancel_date <= takes_effect AS differs
        FROM matched
    )
    SELECT _row, takes_effect AS start_date, ends AS end_date, kind AS _type FROM moved WHERE differs
) AS placed
WHERE own._row = placed._row;

UPDATE {{ table }} SET end_date = {{ year_from("start_date") }} WHERE end_date IS NULL;
