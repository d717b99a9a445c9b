"""What users stored with an earlier version still opens, whole. `releases/` has one archive per format.

Each holds a simulated book, its study file, the output folder of one run, and that run's quotes.
"""

import tarfile
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from pricing_pipeline import load_tariff
from pricing_pipeline.running.comparing import compare_releases
from pricing_pipeline.warehouse.publishing import restore
from pricing_pipeline.warehouse.releases import FORMAT_VERSION, all_releases, current_release
from pricing_pipeline_tests.support import publish_directly, query

ARCHIVES = Path(__file__).with_name("releases")


def columns(release):
    with duckdb.connect(release.warehouse, read_only=True) as db:
        return set(
            db.sql(
                "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal"
            ).fetchall()
        )


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_release_opens_quotes_is_monitored_against_and_is_restored(tmp_path, version):
    with tarfile.open(ARCHIVES / f"format_{version}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    out = tmp_path / "out"
    [old] = all_releases(out)
    assert old.manifest.format_version == version
    restore(out, old)

    risks, quoted = pd.read_csv(tmp_path / "risks.csv", dtype=str), pd.read_csv(tmp_path / "quotes.csv")
    prices = ["frequency", "severity", "technical_premium", "commercial_premium"]
    pd.testing.assert_frame_equal(load_tariff(old.tariff).quote(risks)[prices], quoted[prices], rtol=1e-9)

    # A new seed, so that this version's run is never taken for a repeat of the old one.
    study = tmp_path / "study.yaml"
    study.write_text(f"{(old.path / 'study.yaml').read_text()}\nseed: 1\n")
    new = publish_directly(study, out)
    assert columns(old) <= columns(new)
    assert set(query(out, "FROM monitoring")["previous_release"]) == {old.id}
    assert "annual technical premiums" in compare_releases(old, new).payers

    restore(out, old)
    assert current_release(out) == old
