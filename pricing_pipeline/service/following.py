"""Keeps in memory the latest good tariff at a path, through releases and rollbacks."""

import hashlib
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting.tariff_file import Tariff, parse_tariff
from pricing_pipeline.warehouse.files import file_state

POLL_SECONDS = 0.25


@dataclass(frozen=True)
class Served:
    tariff: Tariff
    hash: str
    """The file's SHA-256, as the release's manifest lists it."""


class Follower:
    """A request reads `served` once, and a new tariff replaces it in one assignment: no answer mixes two."""

    def __init__(self, path: Path, say: Callable[[str], None]) -> None:
        self.path, self._say = path, say
        self._state: tuple[int, ...] | None = None
        self.refused: str | None = None
        """Why the file that is there now is not the one served."""
        self.served = _checked(self._read(), path)

    def refresh(self) -> None:
        if not self._has_changed():
            return
        try:
            content = self._read()
            found = self.served if _hash(content) == self.served.hash else _checked(content, self.path)
        except Exception as error:  # Whatever is wrong with the new tariff, the old one must go on.
            reason = str(error) if isinstance(error, InputError) else f"{self.path} cannot price: {error!r}."
            if reason != self.refused:
                self._say(f"{reason} Still serving {self.served.hash}.")
            self.refused = reason
            return
        if found is not self.served or self.refused:
            self._say(f"Now serving {found.hash}.")
        self.served, self.refused = found, None

    @contextmanager
    def following(self) -> Iterator[None]:
        stop = threading.Event()

        def follow() -> None:
            while not stop.wait(POLL_SECONDS):
                self.refresh()

        threading.Thread(target=follow, daemon=True).start()
        try:
            yield
        finally:
            stop.set()

    def _has_changed(self) -> bool:
        try:
            return file_state(self.path) != self._state
        except OSError:
            return True

    def _read(self) -> bytes:
        """The file's state is taken first, so that a change during the read is seen next time."""
        try:
            self._state = file_state(self.path)
            return self.path.read_bytes()
        except OSError as error:
            self._state = None
            raise InputError(
                f"{self.path}: {error.strerror}. Give the tariff.json that a run published."
            ) from error


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _checked(content: bytes, path: Path) -> Served:
    """Pricing an ordinary risk proves the tariff, and spares the first request the building of its tables."""
    tariff = parse_tariff(content, path)
    for quick in (False, True) if tariff.quick_covers else (False,):
        for quote in tariff.quote_one(ordinary_risk(tariff, quick=quick), quick=quick):
            if not 0 < quote["commercial_premium"] < math.inf:
                raise InputError(
                    f"{path} prices an ordinary risk at {quote['commercial_premium']}. Publish it again."
                )
    return Served(tariff, _hash(content))


def ordinary_risk(tariff: Tariff, *, quick: bool = False) -> dict[str, object]:
    return {tariff.inputs[name].column: value for name, value in tariff.pricer(quick=quick).example().items()}
