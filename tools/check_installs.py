"""Installs the last commit as users would, each time in a new environment, and runs the demo there.

`python -m tools.check_installs [CASE...] [--policy-years N]`. It needs `uv`, which can choose the
lowest versions that `pyproject.toml` allows. No case uses `constraints.txt`.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

ROOT = Path(__file__).parents[1]
EXTRAS = "cluster,postgres,s3,service"
CASES = ("wheel", "wheel+extras", "git", "git+extras", "lowest")
USE_THE_EXTRAS = "import dagster_dask, dagster_postgres, psycopg2, s3fs"
USE_THE_API = "import pricing_pipeline as p; p.build_definitions().resolve_all_job_defs()"


def call(*command: object, cwd: Path) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run(list(map(str, command)), cwd=cwd, env=environment, stdout=subprocess.DEVNULL, check=True)


def install(case: str, folder: Path) -> Path:
    """Returns the environment's folder of programs."""
    uv = shutil.which("uv") or shutil.which("uv", path=Path(sys.executable).parent) or sys.exit("Install uv.")
    programs = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin")
    extras = f"[{EXTRAS}]" if case not in ("wheel", "git") else ""
    call("git", "clone", "--quiet", ROOT, "source", cwd=folder)
    call(uv, "venv", "--quiet", "--python", sys.executable, "venv", cwd=folder)
    add = [uv, "pip", "install", "--quiet", "--python", folder / "venv"]
    if case == "lowest":
        flags = [flag for extra in EXTRAS.split(",") for flag in ("--extra", extra)]
        call(*add, "--resolution", "lowest-direct", "-r", "source/pyproject.toml", *flags, cwd=folder)
    if case.startswith("git"):
        source = f"git+{(folder / 'source').as_uri()}"
    else:
        call(uv, "build", "--quiet", "--wheel", "--out-dir", "dist", "source", cwd=folder)
        source = next((folder / "dist").glob("*.whl")).as_uri()
    call(*add, f"pricing-pipeline{extras} @ {source}", cwd=folder)
    (folder / "source").rename(folder / "moved")
    return programs


def check(case: str, folder: Path, policy_years: int | None) -> None:
    programs = install(case, folder)
    pricing, python = programs / "pricing", programs / "python"
    if policy_years:
        call(pricing, "demo", "book", "--policy-years", policy_years, cwd=folder)
    call(pricing, "run", *["book/study.yaml"] * bool(policy_years), "--out", "out", cwd=folder)
    call(python, "-c", USE_THE_API, cwd=folder)
    command = [pricing, "serve", folder / "out" / "tariff.json", "--port", "0"]
    if case in ("wheel", "git"):
        refusal = subprocess.run(command, capture_output=True, text=True, check=False, timeout=300)
        assert refusal.returncode == 2 and "[service]" in refusal.stderr, refusal.stderr
    else:
        call(python, "-c", USE_THE_EXTRAS, cwd=folder)
        check_service(command)


def check_service(command: list[Path | str]) -> None:
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = next(
                found[0] for line in server.stdout if (found := re.search(r"http://[\d.:]+", line))
            )
            fetch = build_opener(ProxyHandler({})).open
            [risk] = json.load(fetch(f"{address}/openapi.json"))["components"]["schemas"]["Risk"]["examples"]
            quotes = json.load(fetch(f"{address}/quote", json.dumps(risk).encode()))["quotes"]
            assert quotes[0]["commercial_premium"] > 0
        finally:
            server.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"Of {', '.join(CASES)}. By default, all.")
    parser.add_argument("--policy-years", type=int, help="Runs a demo of this size, and not the default one.")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}")
    for case in options.cases or CASES:
        with tempfile.TemporaryDirectory() as folder:
            check(case, Path(folder), options.policy_years)
        print(f"{case}: installed, and ran the demo", flush=True)


if __name__ == "__main__":
    main()
