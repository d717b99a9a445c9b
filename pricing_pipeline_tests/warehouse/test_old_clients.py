"""The warehouse, opened by a real DuckDB 1.x, which `make test` installs in a folder of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

from pricing_pipeline_tests.support import ROOT, unavailable

OLD_CLIENT = Path(os.environ.get("PRICING_TEST_DUCKDB_1", ROOT / ".venv" / "duckdb-1"))
READ_EVERYTHING = """
import duckdb, hashlib, json, sys
db = duckdb.connect(sys.argv[1], read_only=True)
found = {}
for name, comment in db.execute("SELECT table_name, comment FROM duckdb_tables()").fetchall():
    count = len(db.table(name))
    rows = db.execute(f"FROM {name} WHERE rowid % {1 + count // 1000} = 0").fetchall()
    found[name] = [comment, count, hashlib.sha256(repr(rows).encode()).hexdigest()]
print(json.dumps([duckdb.__version__, found]))
"""


def read_with(warehouse, **environment):
    command = [sys.executable, "-c", READ_EVERYTHING, warehouse]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_duckdb_1_reads_every_table_and_description_as_the_present_one_does(demo):
    if not (OLD_CLIENT / "duckdb").exists():
        unavailable(f"DuckDB 1.x is not in the folder named by PRICING_TEST_DUCKDB_1 ({OLD_CLIENT})")
    old_version, old = read_with(demo.out / "warehouse.duckdb", PYTHONPATH=str(OLD_CLIENT))
    version, present = read_with(demo.out / "warehouse.duckdb")
    assert old_version.startswith("1.") and not version.startswith("1.")
    assert old == present
    assert old["technical_premiums"][0] and old["technical_premiums"][1] > 0
