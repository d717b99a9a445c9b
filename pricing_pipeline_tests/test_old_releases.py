"""What users stored with an earlier version still opens, whole. `releases/` has one archive per format.

`format_N` is a release folder of format N: a simulated book, its study file, the output of one run, and that
run's quotes. `tariff_format_N` is a later format of `tariff.json`, with risks and their quotes.
"""

import json
import tarfile
from pathlib import Path

import duckdb
import pandas as pd
import pytest
import yaml

from pricing_pipeline import load_tariff
from pricing_pipeline.quoting import tariff_file
from pricing_pipeline.running.comparing import compare_releases
from pricing_pipeline.study import loading
from pricing_pipeline.warehouse import database
from pricing_pipeline.warehouse.publishing import restore
from pricing_pipeline.warehouse.releases import FORMAT_VERSION, all_releases, current_release
from pricing_pipeline_tests.quoting.exports import assert_same_quotes, by_query, query_of
from pricing_pipeline_tests.support import publish_directly, query

ARCHIVES = Path(__file__).with_name("releases")


def columns(release):
    with duckdb.connect(release.warehouse, read_only=True) as db:
        return set(
            db.sql(
                "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal"
            ).fetchall()
        )


def unpack(name, folder):
    with tarfile.open(ARCHIVES / f"{name}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4.
        archive.extractall(folder)
    return folder


def test_every_format_of_the_warehouse_and_the_study_is_in_a_stored_release(tmp_path):
    warehouses, studies = set(), set()
    for version in range(1, FORMAT_VERSION + 1):
        [release] = all_releases(unpack(f"format_{version}", tmp_path / str(version)) / "out")
        with duckdb.connect(release.warehouse, read_only=True) as db:
            warehouses |= set(db.execute("SELECT format_version FROM warehouse_info").fetchone())
        studies.add(yaml.safe_load((release.path / "study.yaml").read_bytes()).get("format_version", 1))
    assert warehouses == set(range(1, database.FORMAT_VERSION + 1))
    assert studies == set(range(1, loading.FORMAT_VERSION + 1))


@pytest.mark.parametrize("version", range(1, tariff_file.FORMAT_VERSION + 1))
def test_a_tariff_of_each_format_quotes_as_it_did(tmp_path, version):
    unpack("format_1" if version == 1 else f"tariff_format_{version}", tmp_path)
    [path] = tmp_path.rglob("tariff.json")
    assert json.loads(path.read_bytes())["format_version"] == version
    tariff, risks = load_tariff(path), pd.read_csv(tmp_path / "risks.csv", dtype=str, keep_default_na=False)
    quoted = pd.read_csv(tmp_path / "quotes.csv", keep_default_na=False)
    alone = pd.DataFrame([quote for risk in risks.to_dict("records") for quote in tariff.quote_one(risk)])
    named = risks.rename(columns={given.column: name for name, given in tariff.inputs.items()})
    for quotes in (tariff.quote(risks), alone, by_query(query_of(tariff), named)):
        assert_same_quotes(quotes, quoted, rtol=1e-9)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_release_opens_is_monitored_against_and_is_restored(tmp_path, version):
    out = unpack(f"format_{version}", tmp_path) / "out"
    [old] = all_releases(out)
    assert old.manifest.format_version == version
    restore(out, old)

    # A new seed, so that this version's run is never taken for a repeat of the old one.
    study = tmp_path / "study.yaml"
    study.write_text(f"{(old.path / 'study.yaml').read_text()}\nseed: 1\n")
    new = publish_directly(study, out)
    assert columns(old) <= columns(new)
    assert set(query(out, "FROM monitoring")["previous_release"]) == {old.id}
    assert "annual technical premiums" in compare_releases(old, new).payers

    restore(out, old)
    assert current_release(out) == old
