import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pricing_pipeline.cli import app, quote_csv
from pricing_pipeline.errors import InputError
from pricing_pipeline.tariff.rating import inputs
from pricing_pipeline_tests.support import pricing
from pricing_pipeline_tests.tariff.rating import sample
from pricing_pipeline_tests.tariff.rating.sample import PRICES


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
    pd.testing.assert_frame_equal(echoed, as_written(tmp_path / "risks.csv"))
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
