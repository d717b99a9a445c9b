"""A study's steps, in order, with the folder they write to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.study.operations import OperatedStudy
from pricing_pipeline.study.sources import Source, sources_in
from pricing_pipeline.warehouse.fetching import fetch, require
from pricing_pipeline.warehouse.fingerprints import code_hash, digest, files_of, recipe
from pricing_pipeline.warehouse.releases import Release, current_release, existing_release
from pricing_pipeline.warehouse.staging import Staged, Staging
from pricing_pipeline.warehouse.steps import Output, Step

SMALL_INPUT_BYTES = 60_000_000


@dataclass(frozen=True)
class Pipeline:
    study: OperatedStudy
    study_path: Path
    study_text: str
    out: Path
    steps: tuple[Step, ...]
    """Each comes after the steps that it needs."""
    prepare: Callable[[], None] | None = None
    """Writes the extracts of the default demo, which has no files until it first runs."""

    def __post_init__(self) -> None:
        for key, source in sources_in(self.study):
            if source.is_remote:
                version = digest(source.source, source.database)
                source.keep_copy_in(self.staging.folder / "fetched" / key / version)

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

    @cached_property
    def is_small(self) -> bool:
        """Whether time matters more than memory."""
        return sum(file.size for own in self._sources.values() for file in files_of(own)) < SMALL_INPUT_BYTES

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

    def require_inputs(self) -> None:
        if self.prepare:
            self.prepare()
        for key, source in sources_in(self.study):
            require(source, f"{self.study_path.name}, {key}")

    def fetch_inputs(self, keys: Iterable[str] | None = None) -> None:
        """Copies the remote inputs afresh: all, or those under some top-level keys."""
        for top in self._sources if keys is None else keys:
            for key, source in self._sources.get(top, []):
                fetch(source, key, afresh=True)

    def fingerprint(self) -> str:
        """The hash of all the study's inputs, settings and code."""
        return digest(self._recipe, self._file_hashes())

    def previous_release(self) -> Release | None:
        """What monitoring compares with. A run that repeats the current release keeps that one's baseline."""
        return self._release_before(self.fingerprint)

    def _release_before(self, fingerprint: Callable[[], str]) -> Release | None:
        current = current_release(self.out)
        if current and current.manifest.study != self.study.name:
            return None
        if current and current.manifest.fingerprint == fingerprint():
            return existing_release(self.out, current.manifest.previous)
        return current

    @cached_property
    def _recipes(self) -> dict[str, str]:
        return {step.name: recipe(step, self.study) for step in self.steps}

    @cached_property
    def _recipe(self) -> str:
        return digest(code_hash(), self.study.model_dump(mode="json"))

    @cached_property
    def _sources(self) -> dict[str, list[tuple[str, Source]]]:
        """By top-level key."""
        return {key: found for key, value in self.study if (found := list(sources_in(value, key)))}

    def _file_hashes(self) -> dict[str, str]:
        return {key: digest([vars(file) for file in files_of(own)]) for key, own in self._sources.items()}

    @cached_property
    def _expected(self) -> dict[str, dict[str, str]]:
        return {}

    def expected_fingerprints(self) -> dict[str, str]:
        """What each output's fingerprint would be after a clean run on the inputs as they are now."""
        files = self._file_hashes()
        previous = self._release_before(lambda: digest(self._recipe, files))
        state = digest(files, previous and previous.id)
        if state not in self._expected:
            expected: dict[str, str] = {}
            for step in self.steps:
                own = digest(
                    self._recipes[step.name],
                    [files.get(key) for key in step.reads],
                    [(name, expected[name]) for name in self.upstream[step.name]],
                    previous.id if previous and step.takes("previous") else None,
                )
                expected |= {output.name: own for output in step.outputs}
            self._expected[state] = expected
        return self._expected[state]

    def stale_outputs(self) -> list[str]:
        expected = self.expected_fingerprints()
        return [name for name in expected if self.matching(name, expected[name]) is None]

    def matching(self, name: str, fingerprint: str) -> Staged | None:
        staged = self.staging.find(self.outputs[name])
        return staged if staged and staged.stamp.fingerprint == fingerprint else None
