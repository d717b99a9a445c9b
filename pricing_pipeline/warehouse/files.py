"""Hashes files, and replaces them safely."""

import hashlib
import os
import shutil
import stat
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

RETRY_SECONDS = (0.05, 0.15, 0.3, 0.5, 1.0)


def file_state(path: Path) -> tuple[int, ...]:
    """Changes whenever the file is touched, so it keys a cache of what was read from it."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def file_hash(path: Path) -> str:
    """The file's SHA-256."""
    return _file_hash(path, file_state(path))


@lru_cache(maxsize=4096)
def _file_hash(path: Path, _state: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def flush(path: Path) -> None:
    with path.open("rb+") as written:
        os.fsync(written.fileno())


def replace_durably(new: Path, target: Path) -> None:
    """An atomic rename that never shows a half-written file, even after a power cut."""
    flush(new)
    move(new, target)


def move(source: Path, target: Path) -> None:
    """On Windows an open file cannot be renamed, and a virus scanner opens each new one for a moment."""
    for seconds in RETRY_SECONDS:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(seconds)
    source.replace(target)


def remove_tree(folder: Path) -> None:
    """Removes what it can. Windows deletes no file that is read-only, as a release's are, or open."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        with suppress(OSError):
            for path in folder.rglob("*"):
                if path.is_file() and not path.is_symlink():
                    path.chmod(stat.S_IRUSR | stat.S_IWUSR)
        shutil.rmtree(folder, ignore_errors=True)
