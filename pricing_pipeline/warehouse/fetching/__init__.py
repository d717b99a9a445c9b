"""Copies the inputs that are not local files: the result of a query, or the objects at a URL.

A run fetches each once. Its steps, in any process, then hash and read the same copy.
"""

import shutil
import tempfile
from pathlib import Path

from filelock import FileLock

from pricing_pipeline.study.sources import Source
from pricing_pipeline.warehouse.fetching.databases import address, copy_query
from pricing_pipeline.warehouse.fetching.object_stores import copy_objects


def require(source: Source, setting: str) -> None:
    """Raises the errors that need no connection."""
    if source.database:
        address(source.database, setting)
    elif not source.is_remote:
        source.existing_paths(setting)


def fetch(source: Source, setting: str, *, afresh: bool = False) -> None:
    """The copy is whole or absent. The old one goes first, so that it cannot stand in after a failure."""
    if not source.is_remote or (source.copy_folder.exists() and not afresh):
        return
    home = source.copy_folder.parent
    home.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{home}.lock"):
        if source.copy_folder.exists() and not afresh:
            return
        if source.copy_folder.exists():
            source.copy_folder.rename(Path(tempfile.mkdtemp(dir=home)) / "old")
        for earlier in home.iterdir():
            shutil.rmtree(earlier)
        with tempfile.TemporaryDirectory(dir=home) as scratch:
            (draft := Path(scratch) / "copy").mkdir()
            if source.database:
                copy_query(source.database, draft / source.database.url_env, Path(scratch), setting)
            else:
                copy_objects(source.source, draft, setting)
            draft.rename(source.copy_folder)
