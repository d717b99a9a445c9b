"""Rating factors, as the study file describes them."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.study.codes import Level
from pricing_pipeline.study.factor_cleaning import Cleaning
from pricing_pipeline.study.factor_control import Control
from pricing_pipeline.study.names import FactorName, stored_name
from pricing_pipeline.study.settings import SettingError


class Factor(Cleaning, Control):
    """A rating factor. `DrivAge: numeric` is short for `DrivAge: {kind: numeric}`."""

    kind: Literal["numeric", "ordered", "categorical"]
    """`ordered` levels have a rank; `categorical` ones have none."""
    column: str = ""
    """The column in the inputs. By default, the factor's name."""
    levels: list[Level] | None = None
    """The levels of an ordered factor, lowest first."""
    monotone: Literal["increasing", "decreasing"] | None = None
    """The only direction in which the premium may move as the factor rises."""
    protected: bool = False
    """Reported on, and never used in a price."""
    control: bool = False
    """Allowed for in the fit, and never rated. Prices assume its mix among the policies in force."""

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.kind == "ordered" and not self.levels:
            raise ValueError("an ordered factor needs its levels, lowest first, such as levels: [A, B, C].")
        if self.levels and self.kind != "ordered":
            raise SettingError("levels", "only an ordered factor lists its levels.")
        if self.levels and len(set(self.levels)) < len(self.levels):
            raise SettingError("levels", "a level is listed twice.")
        for key in ("protected", "monotone", "relativities") if self.control else ():
            if getattr(self, key):
                raise SettingError(
                    "control", f"a control is fitted freely and never rated. Remove it, or {key}."
                )
        if self.monotone and self.kind == "categorical":
            raise SettingError("monotone", "categorical levels have no order. Use kind: ordered.")
        return self


def _spell_out(factors: Any) -> Any:
    if not isinstance(factors, dict):
        return factors
    seen: dict[str, str] = {}
    spelt = {}
    for name, factor in factors.items():
        twin = seen.setdefault(stored_name(name).casefold(), name)
        if twin != name:
            raise SettingError(name, f'the name clashes with "{twin}". Rename one, and give its column.')
        written = {"kind": factor} if isinstance(factor, str) else factor
        spelt[name] = {"column": name, **written} if isinstance(written, dict) else written
    return spelt


def _have_their_parents(factors: dict[str, Factor]) -> dict[str, Factor]:
    for name, factor in factors.items():
        line, usable = [name], [n for n, f in rating_factors(factors).items() if f.kind != "numeric"]
        if factor.parent and factor.parent not in usable:
            problem = (
                f'"{factor.parent}" is not a categorical or ordered rating factor. List it under factors.'
            )
            raise SettingError((name, "parent"), problem + did_you_mean(factor.parent, usable))
        while line[-1] in factors and (parent := factors[line[-1]].parent):
            if parent in line:
                raise SettingError((name, "parent"), f'"{parent}" would be its own ancestor.')
            line.append(parent)
    return factors


Factors = Annotated[
    dict[FactorName, Factor], BeforeValidator(_spell_out), AfterValidator(_have_their_parents)
]


def rating_factors(factors: dict[str, Factor]) -> dict[str, Factor]:
    """The factors that may move a price."""
    return {name: factor for name, factor in factors.items() if not (factor.protected or factor.control)}


def factors_of(cover: str, factors: dict[str, Factor]) -> dict[str, Factor]:
    """A factor that is kept for other covers is forced out of this one."""
    out: dict[str, object] = {"include": "never", "relativities": {}, "base": None}
    return {
        name: factor if factor.covers is None or cover in factor.covers else factor.model_copy(update=out)
        for name, factor in factors.items()
    }
