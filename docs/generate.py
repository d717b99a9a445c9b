"""Writes the two reference pages from the code. A test fails when they are out of date."""

import ast
import inspect
import json
from collections.abc import Iterator
from datetime import date
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import ModuleType, NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from pricing_pipeline.graph.planning import plan
from pricing_pipeline.graph.studies import study_class
from pricing_pipeline.stages import stage_modules
from pricing_pipeline.study.sources import Source
from pricing_pipeline.warehouse.schema import columns_of
from pricing_pipeline.warehouse.steps import Step

DOCS = Path(__file__).parent
GENERATED = "<!-- Written by `make docs`, from the code. -->"
WORDS = {str: "text", int: "whole number", float: "number", bool: "true or false", date: "date"}
SQL_TYPES = {
    "string": "VARCHAR",
    "int64": "BIGINT",
    "double": "DOUBLE",
    "bool": "BOOLEAN",
    "date32[day]": "DATE",
}

STUDY_INTRODUCTION = """
A study file is YAML. Paths are relative to it, and an unknown key is an error. Levels such as `No` and `01`
stay text. The graph holds only the stages that its inputs support. `pricing init` proposes a study file,
and [`examples/`](../examples) has whole ones. A dash means that the key is unset by default.

Every block marked as an input also takes the keys of [an input](#an-input). Where a list is expected, a
single item can usually stand alone.
"""
TABLES_INTRODUCTION = """
`warehouse.duckdb` holds the tables of the stages that ran, with these descriptions as comments, and
`warehouse_info`, which gives its format version, the study's name and whether the data is simulated. Each
table is the Dagster asset `<study name>/<table>`. A factor keeps its name, unless a fixed column has it:
then it gains `_factor`. A `?` marks a column that can be null.
"""


def _row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"


def _heading(*titles: str) -> list[str]:
    return [_row(*titles), "|" + "---|" * len(titles)]


class _StudyPage:
    def __init__(self) -> None:
        self.paths: dict[type[BaseModel], str] = {}

    def block(self, model: type[BaseModel], title: str) -> Iterator[str]:
        """The block's table, then those of the blocks that first appear in it."""
        is_input = issubclass(model, Source) and model is not Source
        yield from [f"{'###' if '.' in title else '##'} {title}", ""]
        summary = " ".join(inspect.cleandoc(model.__doc__ or "").split()) if model is not Source else ""
        if text := f"{summary} {'It is an input.' * is_input}".strip():
            yield from [text, ""]
        yield from _heading("Key", "Value", "Default", "Meaning")
        known = len(self.paths)
        for name, field in model.model_fields.items():
            if not (
                is_input
                and name in Source.model_fields
                and field.default == Source.model_fields[name].default
            ):
                key = field.alias or name
                path = key if title == "Top level" else f"{title.replace('An input', 'input')}.{key}"
                yield _row(
                    f"`{key}`", self.kind(field.annotation, path), _default(field), _meaning(model, name)
                )
        yield ""
        for inner, path in list(self.paths.items())[known:]:
            yield from self.block(inner, path)

    def kind(self, annotation: Any, path: str) -> str:
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            return self.kind(arguments[0], path)
        if origin is Literal:
            return ", ".join(f"`{value}`" for value in arguments)
        if origin in (Union, UnionType):
            return " or ".join(dict.fromkeys(self.kind(a, path) for a in arguments if a is not NoneType))
        if origin is list or (origin is tuple and arguments[-1] is ...):
            return f"list of {self.kind(arguments[0], path)}"
        if origin is tuple:
            return f"[{', '.join(self.kind(a, path) for a in arguments)}]"
        if origin is dict:
            return f"map of {self.kind(arguments[0], path)} to {self.kind(arguments[1], f'{path}.NAME')}"
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            twins = sum(other.split(" (")[0] == path for other in self.paths.values())
            title = self.paths.setdefault(annotation, f"{path} (form {twins + 1})" if twins else path)
            anchor = "".join(c for c in title.lower().replace(" ", "-") if c.isalnum() or c in "-_")
            return f"[block](#{anchor})"
        return WORDS[annotation]


def _meaning(model: type[BaseModel], name: str) -> str:
    """The docstring under a field. Pydantic could read it, but would then do so at every start."""
    for each in model.__mro__:
        if name in vars(each).get("__annotations__", {}):
            return _docstrings(each).get(name, "")
    return ""


@cache
def _docstrings(model: type) -> dict[str, str]:
    [definition] = ast.parse(inspect.getsource(model)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): inspect.cleandoc(str(under.value.value))
        for field, under in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign)
        and isinstance(under, ast.Expr)
        and isinstance(under.value, ast.Constant)
    }


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or value in ("", [], {}, ()) or isinstance(value, BaseModel):
        return "–"
    plain = json.dumps(value, default=lambda v: v.model_dump(mode="json", exclude_unset=True))
    return "`" + plain.replace('"', "") + "`"


def study_page() -> str:
    page = _StudyPage()
    shared = list(page.block(Source, "An input"))
    body = "\n".join([*page.block(study_class(), "Top level"), *shared])
    # The name is filled in from the file's before validation.
    return f"# The study file\n\n{GENERATED}\n{STUDY_INTRODUCTION}\n" + body.replace(
        "`name` | text | required", "`name` | text | –", 1
    )


def _declared(module: ModuleType) -> Iterator[Step]:
    """Its steps and those of its submodules, which include some that the demo does not run."""
    for value in vars(module).values():
        if isinstance(value, Step):
            yield value
        elif isinstance(value, ModuleType) and value.__name__.startswith(f"{module.__name__}."):
            yield from _declared(value)


def tables_page() -> str:
    declared = [step for module in stage_modules("assets").values() for step in _declared(module)]
    steps = [*plan(None).steps, *declared]
    outputs = {output.name: (step.stage, output) for step in steps for output in step.outputs}
    lines = [f"# The tables\n\n{GENERATED}\n{TABLES_INTRODUCTION}"]
    for stage in dict.fromkeys(stage for stage, _ in outputs.values()):
        lines += [f"## {stage.replace('_', ' ').capitalize()}", ""]
        for output in (o for own, o in outputs.values() if own == stage and o.published and o.schema):
            lines += [
                f"### {output.name}",
                "",
                output.description,
                "",
                *_heading("Column", "Type", "Meaning"),
            ]
            lines += [
                _row(f"`{c.name}`", SQL_TYPES[str(c.type)] + "?" * c.nullable, c.description)
                for c in columns_of(output.schema).values()
            ]
            lines.append("")
    return "\n".join(lines)


PAGES = {"study_file.md": study_page, "tables.md": tables_page}

if __name__ == "__main__":
    for file_name, page_text in PAGES.items():
        (DOCS / file_name).write_text(page_text(), encoding="utf-8")
