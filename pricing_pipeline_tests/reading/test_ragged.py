import tempfile
from pathlib import Path
from unittest.mock import patch

from hypothesis import given
from hypothesis import strategies as st

from pricing_pipeline.reading import Column, ragged
from pricing_pipeline_tests.reading.files import read

# Each kind of line, with the cells that it gives. None is a ragged row, and () no row at all.
LINES = {
    "a,é,c": ("a", "é"),
    '"a,1","b ""2""",': ("a,1", 'b "2"'),
    "a,b,c,": ("a", "b"),
    '"two\n\nlines",b,c': ("two\n\nlines", "b"),
    'a,5" screen,c': ("a", '5" screen'),
    "a,b": None,
    '"a,b",c': None,
    "a,b,c,d,e": None,
    "": (),
    ",": (),
}


@given(st.lists(st.sampled_from(list(LINES)), max_size=12), st.sampled_from([9, 1000]), st.booleans())
def test_every_line_is_a_row_or_is_set_aside_under_its_own_number(lines, chunk, windows):
    lines, expected, number = ["a,é,c", "a,b", *lines], {}, 3
    for line in lines:
        expected |= {} if LINES[line] == () else {number: LINES[line]}
        number += line.count("\n") + 1
    text = "Title\nx,y,z\n" + "\n".join(lines)
    columns = [Column(name, name, "text", name) for name in "xy"]
    with tempfile.TemporaryDirectory() as folder, patch.object(ragged, "_CHUNK", chunk):
        content = text.replace("\n", "\r\n").encode("cp1252") if windows else text
        reading = read(Path(folder) / "f.csv", content, columns, read={"separator": ","})
        found = {line: (x, y) for x, y, line in reading.frame("_line").itertuples(index=False)}
        rejected = reading.rejected()
    assert found | dict.fromkeys(rejected["line"]) == expected
    assert rejected["raw"][0] == "a,b,"
    assert "read_csv" in reading.files[0].raw.relation
