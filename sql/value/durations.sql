-- One row per subject kept, in the order of the file.
SELECT
    duration,
    event,
    coalesce(entry{{ ", 0" if late_entries }}) AS entry
{% for name in factors %}
    , read.factor_{{ loop.index0 }} AS {{ name | identifier }}
{% endfor %}
FROM durations_read AS read
WHERE read._reason IS NULL
ORDER BY read._row
