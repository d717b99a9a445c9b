import gzip

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pricing_pipeline.cli import app, quote_csv
from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting import risk_files as inputs
from pricing_pipeline_tests.quoting import sample
from pricing_pipeline_tests.quoting.sample import PRICES
from pricing_pipeline_tests.support import pricing


def run(folder, *options, risks="risks.csv", out="quotes.csv"):
    arguments = ["quote", sample.write(folder), folder / risks, "--out", folder / out, *options]
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def as_written(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@pytest.mark.parametrize("out", ["quotes.csv", "quotes.csv.gz", "quotes.parquet"])
def test_the_command_gives_the_functions_prices_across_batches(tmp_path, monkeypatch, out):
    monkeypatch.setattr(inputs, "BATCH_QUOTES", 140)
    monkeypatch.setattr(quote_csv, "LINES_AT_ONCE", 50)
    risks = sample.risks(200).assign(note='a, "b"\nc')
    risks.to_csv(tmp_path / "risks.csv", index=False)
    printed = run(tmp_path, "--explain", out=out)
    found = (pd.read_parquet if out.endswith("parquet") else as_written)(tmp_path / out)
    expected = sample.load(tmp_path).quote(risks, explain=True)
    assert list(found) == list(expected)
    np.testing.assert_allclose(found[PRICES].astype(float), expected[PRICES], rtol=1e-14)
    assert found["fallback"].fillna("").tolist() == expected["fallback"].tolist()
    echoed = found[list(risks)].iloc[::2].reset_index(drop=True).fillna("")
    formula = "=1+1" if out.endswith("parquet") else "'=1+1"
    pd.testing.assert_frame_equal(echoed, as_written(tmp_path / "risks.csv").replace("=1+1", formula))
    assert "Priced 200 risks" in printed
    unknown = (risks["source"] == "brokr").sum()
    assert f"{unknown} risks" in next(line for line in printed.splitlines() if "source is unknown" in line)


def test_a_french_spreadsheet_export_gives_the_same_prices(tmp_path):
    risks = sample.risks(40)
    risks.rename(columns=str.upper).to_csv(
        tmp_path / "risks.csv", index=False, sep=";", decimal=",", encoding="cp1252"
    )
    run(tmp_path)
    expected = sample.load(tmp_path).quote(risks)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "quotes.csv")[PRICES], expected[PRICES], rtol=1e-12)


def test_an_ambiguous_number_names_the_option_that_settles_it(tmp_path):
    pd.DataFrame([sample.ORDINARY | {"value": "12,500"}]).to_csv(tmp_path / "risks.csv", index=False, sep=";")
    with pytest.raises(InputError, match="--read decimal"):
        run(tmp_path)
    run(tmp_path, "--read", "decimal=.", "--cover", "<fire>")
    assert pd.read_csv(tmp_path / "quotes.csv")["technical_premium"].tolist() == pytest.approx([120])


def test_the_output_cannot_replace_an_input(tmp_path):
    sample.risks(3).to_csv(tmp_path / "risks.csv", index=False)
    with pytest.raises(InputError, match="overwrite"):
        run(tmp_path, out="risks.csv")


def test_a_bad_row_exits_2_and_leaves_the_last_quotes(tmp_path):
    risks = pd.DataFrame([sample.ORDINARY, sample.ORDINARY | {"value": "12.5.0"}])
    risks.to_csv(tmp_path / "risks.csv", index=False)
    (tmp_path / "quotes.csv").write_text("before")
    result = pricing(
        "quote", sample.write(tmp_path), tmp_path / "risks.csv", "--out", tmp_path / "quotes.csv"
    )
    assert result.returncode == 2
    assert result.stderr.startswith('risks.csv, line 3: "value" is not a number ("12.5.0").')
    assert (tmp_path / "quotes.csv").read_text() == "before"


def saved_as(lines):
    """One table, as different programs save it."""
    text = "\n".join(lines) + "\n"
    commas = "," * lines[0].count(",")
    quoted = ['"' + line.replace(",", '","') + '"' for line in lines[1:]]
    return {
        "plain": text.encode(),
        "no last break": text.rstrip().encode(),
        "Windows": text.replace("\n", "\r\n").encode("utf-8-sig"),
        "Western": text.encode("cp1252"),
        "gzip": gzip.compress(text.encode()),
        "a title": f"Risks, as exported\n\n{text}".encode(),
        "an empty row": "\n".join([*lines[:90], commas, *lines[90:]]).encode(),
        "a blank line": "\n".join([*lines[:90], "", *lines[90:]]).encode(),
        "blank lines below": f"{text}\n{commas}\n".encode(),
        "a comma ends each line": text.replace("\n", ",\n").encode(),
        "every cell quoted": "\n".join([lines[0], *quoted]).encode(),
    }


def test_each_risks_cells_stay_beside_its_prices_however_the_file_is_saved(tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "BATCH_QUOTES", 140)
    risks = sample.risks(200).assign(note=[f"café {n}" for n in range(200)])
    risks.to_csv(tmp_path / "given.csv", index=False)
    expected = sample.load(tmp_path).quote(risks)
    for number, (way, content) in enumerate(saved_as(risks.to_csv(index=False).splitlines()).items()):
        name = f"{number}.csv.gz" if way == "gzip" else f"{number}.csv"
        (tmp_path / name).write_bytes(content)
        run(tmp_path, risks=name)
        found = as_written(tmp_path / "quotes.csv")
        assert [name for name in found if not name.startswith("Unnamed")] == list(expected), way
        echoed = found[list(risks)].iloc[1::2].reset_index(drop=True)
        pd.testing.assert_frame_equal(
            echoed, as_written(tmp_path / "given.csv").replace("=1+1", "'=1+1"), obj=way
        )
        np.testing.assert_allclose(found[PRICES].astype(float), expected[PRICES], rtol=1e-14, err_msg=way)


def test_a_short_row_and_a_long_one_do_not_pass_for_two_whole_rows(tmp_path):
    lines = sample.risks(50).assign(note="a").to_csv(index=False).splitlines()
    lines[30], lines[40] = lines[30].removesuffix(",a"), lines[40] + ",b"
    (tmp_path / "risks.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match=r"line (31|41)"):
        run(tmp_path)
