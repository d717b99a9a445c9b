"""Puts a release's files at the top of the output folder: all of them, or none.

The top shows a copy of the release, so an analyst who writes to the warehouse alters no release. With
symbolic links, each name leads through `.current` to the copy, and one rename swaps them all.

Without links, every old file is moved aside before any new one is moved in, so the top never mixes two
releases. The manifest leaves first and arrives last, and its arrival completes the swap. Until then, a
failure or the next command puts the old files back.
"""

import json
import shutil
import sys
import uuid
from collections.abc import Iterable
from pathlib import Path

from pricing_pipeline.errors import PricingError
from pricing_pipeline.warehouse.files import flush, move, remove_tree
from pricing_pipeline.warehouse.releases import (
    ASIDE,
    COPIES,
    MANIFEST,
    STUDY,
    WAREHOUSE,
    current_release,
    unfinished_swaps,
)
from pricing_pipeline.warehouse.staging import Staging

_CURRENT = Path(".current")
# What an analyst wrote to the old warehouse. DuckDB would replay it on the new one.
_WRITE_AHEAD_LOG = f"{WAREHOUSE}.wal"


def copy_for_top(release: Path, out: Path) -> Path:
    copy = out / COPIES / uuid.uuid4().hex
    copy.mkdir(parents=True)
    # The study stays in the release: at the top it could take the place of the user's own.
    for name in _names_at_top(release):
        flush(Path(shutil.copyfile(release / name, copy / name)))
    return copy


def swap_in(copy: Path, out: Path) -> None:
    before = current_release(out)
    names = _names_at_top(copy)
    obsolete = [name for name in (_names_at_top(before.path) if before else ()) if name not in names]
    obsolete.append(_WRITE_AHEAD_LOG)
    # Plain files with no `.current` were published without links, and no one rename can replace them.
    if (before is None or (out / _CURRENT).exists()) and _has_links(out):
        _swap_by_link(copy, out, names, obsolete)
    else:
        _swap_by_moves(copy, out, names, [*obsolete, _CURRENT.name])
    for old in (out / COPIES).iterdir():
        if old != copy:
            remove_tree(old)


def undo_unfinished_swap(out: Path) -> None:
    """For a caller that holds the output folder's lock. Safe to repeat, wherever it was cut short."""
    for aside in unfinished_swaps(out):
        copy = aside.with_suffix("")
        try:
            for name in _names_at_top(copy):
                if not (copy / name).exists():
                    move(out / name, copy / name)
            for name in _manifest_last(path.name for path in aside.iterdir()):
                move(aside / name, out / name)
        except PermissionError as error:
            raise PricingError(
                f"{error.filename} is open in another program, so the last release cannot be put back at the "
                f"top of {out}. It is whole in releases/. Close the file and run again."
            ) from error
        aside.rmdir()


def _names_at_top(release: Path) -> list[str]:
    listed = json.loads((release / MANIFEST).read_bytes())["files"]
    return [*(name for name in listed if name != STUDY), MANIFEST]


def _manifest_last(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: name == MANIFEST)


def _swap_by_moves(copy: Path, out: Path, names: list[str], obsolete: list[str]) -> None:
    aside = copy.with_suffix(ASIDE)
    aside.mkdir()
    try:
        for name in [*reversed(names), *obsolete]:
            if (out / name).exists() or (out / name).is_symlink():
                move(out / name, aside / name)
        for name in names:
            move(copy / name, out / name)
    except PermissionError as error:
        raise PricingError(
            f"{out / name} is open in another program, or may not be replaced, so nothing was published. "
            "Close it and run again: nothing will be computed twice."
        ) from error
    finally:
        undo_unfinished_swap(out)


def _swap_by_link(copy: Path, out: Path, names: list[str], obsolete: list[str]) -> None:
    # After a copy of the folder that followed the links, `.current` is a folder and the names are files.
    if (out / _CURRENT).is_dir() and not (out / _CURRENT).is_symlink():
        (out / _CURRENT).rename(held := out / COPIES / uuid.uuid4().hex)
        _link(out, _CURRENT.name, held.relative_to(out))
    for name in names:
        _link(out, name, _CURRENT / name)
    _link(out, _CURRENT.name, copy.relative_to(out))
    for name in obsolete:
        (out / name).unlink(missing_ok=True)


def _has_links(out: Path) -> bool:
    """Some shared drives refuse symbolic links. Windows, even if it allows them, cannot swap a folder's."""
    if sys.platform == "win32":
        return False
    try:
        _link(out, f"{COPIES}/probe", _CURRENT)
    except (OSError, NotImplementedError):
        return False
    (out / COPIES / "probe").unlink()
    return True


def _link(out: Path, name: str, target: Path) -> None:
    new = Staging(out / "staging").scratch_path()
    new.symlink_to(target)
    new.replace(out / name)
