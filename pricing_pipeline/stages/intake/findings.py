"""What the test of sense found, and whether it stops the run."""

from collections.abc import Collection
from dataclasses import dataclass

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.intake.settings import Finding
from pricing_pipeline.warehouse.log import Log


@dataclass(frozen=True)
class Findings:
    accepted: Collection[Finding]
    log: Log

    def report(self, kind: Finding, text: str, *, material: bool = True) -> None:
        """One that would move the price stops the run, unless the study accepts its kind."""
        if material and kind not in self.accepted:
            raise InputError(f"{text} If the book really is so, add `accept: [{kind}]` to the study.")
        self.log.warn(text)
