"""Hashes files, and replaces them safely."""

import hashlib
import os
from functools import lru_cache
from pathlib import Path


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
    new.replace(target)
