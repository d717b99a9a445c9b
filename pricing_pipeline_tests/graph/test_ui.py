"""The Dagster UI, started from workspace.yaml, in a real browser."""

import os
import re
import shutil

from playwright.sync_api import expect

from pricing_pipeline.warehouse.releases import current_release
from pricing_pipeline_tests.support import ROOT, background, free_port, listening, quick_book, wait_for

PATIENCE_MS = 120_000


def test_materialize_all_publishes_and_an_asset_shows_its_schema_preview_and_check(tmp_path, page):
    port, out = free_port(), tmp_path / "out"
    shutil.copy(ROOT / "dagster.yaml", tmp_path)
    chosen = {"PRICING_STUDY": quick_book(tmp_path), "PRICING_OUT": out, "DAGSTER_HOME": tmp_path}
    environment = os.environ | {name: str(path) for name, path in chosen.items()}
    command = ["dagster", "dev", "-w", ROOT / "workspace.yaml", "--host", "127.0.0.1", "--port", port]

    def shown(text):
        expect(page.get_by_text(text).first).to_be_visible(timeout=PATIENCE_MS)

    with background(*command, log=tmp_path / "log", env=environment):
        wait_for(lambda: listening(port), "the UI")
        page.set_default_timeout(PATIENCE_MS)
        page.add_init_script("localStorage.setItem('communityNux', '1')")
        page.goto(f"http://127.0.0.1:{port}/asset-groups~group%3Asmall")
        shown("technical_premiums")
        expect(page.get_by_text("lift_curves")).to_have_count(0)
        page.goto(f"http://127.0.0.1:{port}/locations/pricing/jobs/small")
        shown("small_diagnostics")
        page.get_by_role("button", name="Materialize all").click()
        wait_for(lambda: current_release(out), "the release")
        page.goto(f"http://127.0.0.1:{port}/runs")
        shown("Success")
        page.goto(f"http://127.0.0.1:{port}/assets/small/claims?view=lineage")
        shown("ultimate_losses")
        page.goto(f"http://127.0.0.1:{port}/assets/small/contracts")
        shown("The time on risk, in years.")
        shown(re.compile("^(north|south)$"))  # From the preview.
        page.goto(f"http://127.0.0.1:{port}/assets/small/contracts?view=checks")
        shown("The table satisfies its Pandera schema.")
        shown(re.compile("^(Succeeded|Passed)$"))
