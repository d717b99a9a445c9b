"""A study's steps, in order, with the folder they write to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.study.settings import BaseStudy
from pricing_pipeline.warehouse.fingerprints import fingerprint
from pricing_pipeline.warehouse.staging import Staging
from pricing_pipeline.warehouse.steps import Output, Step


@dataclass(frozen=True)
class Pipeline:
    study: BaseStudy
    study_path: Path
    out: Path
    steps: tuple[Step, ...]
    """Each comes after the steps that it needs."""
    prepare: Callable[[], None] = lambda: None
    """Called before any input is read. The demo writes its extracts here."""

    @property
    def staging(self) -> Staging:
        return Staging(self.out / "staging")

    @cached_property
    def outputs(self) -> dict[str, Output]:
        return {output.name: output for step in self.steps for output in step.outputs}

    @cached_property
    def makers(self) -> dict[str, Step]:
        return {output.name: step for step in self.steps for output in step.outputs}

    @cached_property
    def upstream(self) -> dict[str, list[str]]:
        """The outputs that each step depends on, by the step's name."""
        upstream = {}
        earlier: dict[str, Step] = {}
        for step in self.steps:
            needed = [need.name for need in step.needs if not need.optional or need.name in self.outputs]
            if absent := [name for name in needed if name not in earlier]:
                raise LookupError(f"{step.name} needs {absent}, which no earlier step makes")
            gathered = [name for name, maker in earlier.items() if step.gathers and step.gathers(maker)]
            upstream[step.name] = list(dict.fromkeys(needed + gathered))
            earlier |= {output.name: step for output in step.outputs}
        return upstream

    def step_for(self, asset: str) -> Step:
        """The step behind an asset's name, key or file name."""
        name = asset.removeprefix(f"{self.study.name}/")
        for output in self.outputs.values():
            if name in (output.name, output.file_name):
                return self.makers[output.name]
        raise InputError(f'This study has no asset "{asset}".{did_you_mean(name, self.outputs)}')

    def with_ancestors(self, steps: Iterable[Step]) -> list[Step]:
        wanted = {step.name for step in steps}
        for step in reversed(self.steps):
            if step.name in wanted:
                wanted |= {self.makers[name].name for name in self.upstream[step.name]}
        return [step for step in self.steps if step.name in wanted]

    def expected_fingerprints(self) -> dict[str, str]:
        """What each output's fingerprint would be after a clean run on the inputs as they are now."""
        expected: dict[str, str] = {}
        for step in self.steps:
            own = fingerprint(step, self.study, {name: expected[name] for name in self.upstream[step.name]})
            expected |= {output.name: own for output in step.outputs}
        return expected

    def stale_outputs(self) -> list[str]:
        stale = []
        for name, expected in self.expected_fingerprints().items():
            staged = self.staging.find(self.outputs[name])
            if staged is None or staged.stamp.fingerprint != expected:
                stale.append(name)
        return stale
