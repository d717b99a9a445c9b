import gc
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

from pricing_pipeline.warehouse.memory import reuse_freed_memory
from pricing_pipeline_tests.support import postgres_server, pricing, program, query

os.environ.pop("DAGSTER_HOME", None)
if "PYTEST_XDIST_WORKER" in os.environ:
    # The workers already fill the cores, and OpenMP threads that wait for one spin.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
# A quarter of the tests' time would go in waiting for the disk.
if (shm := Path("/dev/shm")).is_dir():
    room = os.statvfs(shm)
    if room.f_bavail * room.f_frsize > 8e9 and not room.f_flag & os.ST_NOEXEC:
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", str(shm))
os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
# As the command does.
gc.set_threshold(100_000, 10, 100)
reuse_freed_memory()
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@dataclass(frozen=True)
class DemoRun:
    out: Path

    @property
    def extracts(self):
        return self.out / "extracts"

    @property
    def truth(self):
        return json.loads((self.extracts / "truth.json").read_text())

    def query(self, sql, *values):
        return query(self.out, sql, *values)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """`pricing run` on the default demo, once for all workers. Tests only read it."""
    if made := os.environ.get("PRICING_TEST_DEMO"):
        return DemoRun(Path(made))
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "default_demo"
    with FileLock(f"{folder}.lock"):
        if not (folder / "out" / "manifest.json").exists():
            result = pricing("run", "--out", folder / "out")
            assert result.returncode == 0, result.stderr
    return DemoRun(folder / "out")


@pytest.fixture
def postgres():
    """The URL of an empty database."""
    with postgres_server() as url:
        yield url


@pytest.fixture
def page():
    """A tab in a real browser, which can resolve no name but loopback."""
    from playwright.sync_api import sync_playwright

    executable = program("chromium", "chromium-browser", "google-chrome")
    flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=executable, args=flags) as browser,
    ):
        yield browser.new_page(viewport={"width": 1400, "height": 900})
