"""Lists what the product offers, a promise to a line. `python -m` on this module freezes a release.

Each member of a union has a line of its own, so that accepting more is an addition.
"""

import dataclasses
import inspect
import re
from enum import EnumType
from itertools import product
from types import ModuleType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin, get_type_hints

import typer.main
from numpy.typing import ArrayLike
from pydantic import BaseModel

import pricing_pipeline
from pricing_pipeline.cli import app
from pricing_pipeline.graph.building import definitions_of
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.stages import stage_modules
from pricing_pipeline.warehouse.schema import columns_of
from pricing_pipeline.warehouse.steps import Step
from pricing_pipeline_tests.support import ROOT

# Of a loaded tariff, only these are public. Its fields are the format of tariff.json.
TARIFF_METHODS = ("quote", "quote_one")


def _members(annotation):
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _members(arguments[0])
    if origin in (Union, UnionType):
        return [member for argument in arguments for member in _members(argument)]
    return [repr(value) for value in arguments] if origin is Literal else [annotation]


def _named(annotation):
    """Without the modules, which may move."""
    return annotation.__name__ if type(annotation) is type else re.sub(r"(\w+\.)+", "", str(annotation))


def _function(name, function):
    hints, parameters = get_type_hints(function), inspect.signature(function).parameters.values()
    variadic = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    required = [p.name for p in parameters if p.default is p.empty and p.kind not in variadic]
    yield f"api {name} requires: {', '.join(required)}"
    for position, parameter in enumerate(parameters):
        where = f"api {name}({parameter.name})"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{where} at position {position}"
        if parameter.default is not parameter.empty:
            yield f"{where} = {parameter.default!r}"
        kinds = _members(hints.get(parameter.name))
        if set(_members(ArrayLike)) <= set(kinds):  # Its members depend on the version of NumPy.
            kinds = ["ArrayLike", *set(kinds) - set(_members(ArrayLike))]
        yield from (f"{where}: {_named(kind)}" for kind in kinds)
    result = hints["return"]
    if dataclasses.is_dataclass(result):
        for field, kind in get_type_hints(result).items():
            yield f"api {name}().{field}: {_named(kind)}"
        for attribute in vars(result).keys() - get_type_hints(result).keys():
            if not attribute.startswith("_"):
                yield f"api {name}().{attribute}"
    elif inspect.isclass(result) and issubclass(result, BaseModel):
        for method in filter(lambda method: hasattr(result, method), TARIFF_METHODS):
            yield from _function(f"{name}().{method}", getattr(result, method))
    else:
        yield f"api {name}(): {_named(result)}"


def api():
    for name in pricing_pipeline.__all__:
        offered = getattr(pricing_pipeline, name)
        if inspect.isclass(offered):
            yield from (f"api {name} is a {base.__name__}" for base in offered.__mro__)
        else:
            yield from _function(name, offered)


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        hints = get_type_hints(inspect.unwrap(command.callback))
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield f"command {name} requires: {', '.join(p.name for p in command.params if p.required)}"
        for parameter in command.params:
            spellings = (
                [f"argument {arguments.index(parameter)}"] if parameter in arguments else parameter.opts
            )
            for spelling, member in product(spellings, _members(hints[parameter.name])):
                for kind in member if isinstance(member, EnumType) else [_named(member)]:
                    yield f"command {name} {spelling}: {kind}"


def study_keys(annotation, key, outer=()):
    for member in _members(annotation):
        origin, arguments = get_origin(member), get_args(member)
        if origin in (list, tuple):
            for position, argument in enumerate(a for a in arguments if a is not ...):
                yield from study_keys(argument, f"{key}[{position}]", outer)
        elif origin is dict:
            yield from study_keys(arguments[1], f"{key}.*", outer)
        elif inspect.isclass(member) and issubclass(member, BaseModel):
            for name, field in member.model_fields.items() if member not in outer else ():
                inner = f"{key}.{field.alias or name}".lstrip(".")
                yield from study_keys(field.annotation, inner, (*outer, member))
                if not field.is_required():
                    yield f"key {inner} is optional"
        else:
            yield f"key {key}: {_named(member)}"


def declared_steps(module):
    for value in vars(module).values():
        if isinstance(value, Step):
            yield value
        elif isinstance(value, ModuleType) and value.__name__.startswith(f"{module.__name__}."):
            yield from declared_steps(value)


def tables(steps):
    for output in (output for step in steps for output in step.outputs):
        yield f"asset {output.name}"
        if output.published:
            yield f"published {output.file_name.removesuffix('.parquet')}"
            for column in columns_of(output.schema).values() if output.schema else ():
                yield f"column {output.name}.{column.name}: {column.type}"


def graph(pipeline):
    definitions = definitions_of(pipeline)
    for automation in [*definitions.schedules, *definitions.sensors]:
        yield f"automation {automation.name}"
    for job in definitions.resolve_all_job_defs():
        if not job.name.startswith("__"):
            keys = sorted(key.to_user_string() for key in job.asset_layer.selected_asset_keys)
            yield from (f"job {job.name} makes {key}" for key in keys)


def surface(out):
    """`out` is a folder that nothing is written to."""
    demo = plan(None, out)
    examples = [plan(ROOT / "examples" / f"{name}.yaml", out) for name in ("french_communes", "taylor_ashe")]
    declared = [step for module in stage_modules("assets").values() for step in declared_steps(module)]
    return {
        *api(),
        *commands(),
        *study_keys(type(demo.study), ""),
        *tables([*demo.steps, *declared]),
        *(line for pipeline in (demo, *examples) for line in graph(pipeline)),
    }


if __name__ == "__main__":
    print("\n".join(sorted(surface(ROOT / "output" / "unused"))))
