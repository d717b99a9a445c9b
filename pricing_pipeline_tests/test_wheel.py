import os
import subprocess
import sys
import zipfile

from pricing_pipeline_tests.support import ROOT, small_book


def test_the_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    package = site / "pricing_pipeline"
    for source, target in (
        (ROOT / "pricing_pipeline", package),
        (ROOT / "sql", package / "_bundled" / "sql"),
    ):
        files = [path for path in source.rglob("*.*") if "__pycache__" not in path.parts]
        assert [path for path in files if not (target / path.relative_to(source)).exists()] == []
    script = "import pricing_pipeline.cli as cli; print(cli.__file__); cli.main()"
    command = [sys.executable, "-c", script, "run", small_book(tmp_path, 50), "--select", "claims"]
    environment = os.environ | {"PYTHONPATH": str(site)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.startswith(str(site))
    assert (tmp_path / "output" / "small" / "staging" / "claims.parquet").exists()
