-- One row per claim row that would count a cost twice.
-- A numbered claim takes its rows from the last file that has it, and an exact repeat of one counts once.
-- Unnumbered rows that look alike are separate claims within a file, and repeats across files if dated.
WITH kept AS (SELECT * FROM claim_rows WHERE _reason IS NULL AND (claim_id IS NOT NULL OR loss_date IS NOT NULL)),
placed AS (
    SELECT
        *,
        if(claim_id IS NULL, row_number() OVER (
            PARTITION BY source, _file, policy_id, code, loss_date, amount ORDER BY _key
        ), 0) AS occurrence,
        max(_file) OVER (PARTITION BY source, policy_id, claim_id, code, loss_date, year, valuation_date, if(valuation_date IS NULL, _apart, NULL))
            AS last_file
    FROM kept
),
judged AS (
    SELECT
        _key,
        CASE
            WHEN row_number() OVER (
                PARTITION BY policy_id, claim_id, code, cover, loss_date, year, valuation_date, occurrence, _apart,
                    _amount, _paid, _outstanding, _recovered
                ORDER BY source, _file DESC, deductible DESC, _key
            ) > 1 THEN {{ repeated | literal }}
            WHEN claim_id IS NOT NULL AND _file <> last_file THEN 'a later file restates the claim'
        END AS reason,
        coalesce(claim_id, policy_id) AS value
    FROM placed
)
SELECT *, true AS expected FROM judged WHERE reason IS NOT NULL
