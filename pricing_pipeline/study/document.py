"""Parses the study file's YAML. Every scalar stays text, so levels such as `No` and `01` survive."""

import codecs
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from pricing_pipeline.errors import InputError

MAX_BYTES = 1_000_000
MAX_NODES = 200_000
MAX_DEPTH = 40

Key = tuple[str | int, ...]


@dataclass(frozen=True)
class Document:
    text: str
    content: dict[str, Any]
    lines: dict[Key, int]
    """The line on which each key is written."""


def read_document(path: Path) -> Document:
    return parse_document(_read_text(path), path.name)


def parse_document(text: str, file_name: str) -> Document:
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{file_name}{line}: this is not valid YAML: {error.problem}.") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{file_name}: this is not a YAML study file ({error}).") from error
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{file_name}: a study file is a list of `key: value` settings. See `pricing init`.")
    walker = _Walker(file_name)
    return Document(text, walker.build(root, ()), walker.lines)


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the study file ({error.strerror}).") from error
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path.name}: a study file is at most 1 MB. Put long tables in input files.")
    try:
        return raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


class _Walker:
    """Expands the node graph, counting as it goes, so that aliases cannot blow it up."""

    def __init__(self, file_name: str) -> None:
        self.file_name = file_name
        self.lines: dict[Key, int] = {}
        self.nodes = 0

    def build(self, node: yaml.Node, key: Key) -> Any:
        self.nodes += 1
        if self.nodes > MAX_NODES or len(key) > MAX_DEPTH:
            raise self._error(node, f"the file expands past {MAX_NODES:,} values or {MAX_DEPTH} levels")
        self.lines.setdefault(key, node.start_mark.line + 1)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*key, position)) for position, item in enumerate(node.value)]
        return None if node.tag.endswith(":null") else node.value

    def _mapping(self, node: yaml.MappingNode, key: Key) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name, value in node.value:
            if not isinstance(name, yaml.ScalarNode):
                raise self._error(name, "a key must be plain text")
            if name.tag.endswith(":merge"):
                for block in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(block, yaml.MappingNode):
                        raise self._error(name, "<< merges a block of settings")
                    merged = self.build(block, (*key, "<<")) | merged
                continue
            if name.value in own:
                raise self._error(name, f'"{name.value}" is set twice. Keep one')
            self.lines[(*key, name.value)] = name.start_mark.line + 1
            own[name.value] = self.build(value, (*key, name.value))
        return merged | own

    def _error(self, node: yaml.Node, problem: str) -> InputError:
        return InputError(f"{self.file_name}, line {node.start_mark.line + 1}: {problem}.")
