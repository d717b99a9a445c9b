"""A program written against a release keeps working. `releases/surface_<commit>.txt` is never edited."""

from pathlib import Path

import pytest

from pricing_pipeline_tests.releases.surface import surface

LISTINGS = sorted(Path(__file__).with_name("releases").glob("surface_*.txt"))


@pytest.fixture(scope="module")
def offered(tmp_path_factory):
    return surface(tmp_path_factory.mktemp("unused"))


@pytest.mark.parametrize("listing", LISTINGS, ids=lambda path: path.stem)
def test_nothing_that_was_released_is_lost_or_changes_type(listing, offered):
    lost = [line for line in listing.read_text(encoding="utf-8").splitlines() if line not in offered]
    assert not lost, "Released, and no longer offered:\n" + "\n".join(lost)
