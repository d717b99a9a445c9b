"""The tariff now sold, behind one interface whichever way it was written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.quoting.commercial import Commercial, policy_premium
from pricing_pipeline.quoting.in_force.files import read_rating_tables
from pricing_pipeline.quoting.in_force.settings import CurrentTariffInput
from pricing_pipeline.quoting.in_force.tables import apply_tables, base_rate, factors_in
from pricing_pipeline.quoting.tariff_file import Tariff, load_tariff
from pricing_pipeline.study.names import RESERVED_NAMES
from pricing_pipeline.warehouse.log import Audit
from pricing_pipeline.warehouse.sql import Connection

SETTING = "current_tariff"
AMOUNTS = ("deductible", "limit")
NOTICEABLE_FALLBACK = 0.01
"""The share of exposure from which a `tariff.json`'s fallback is remarked on."""


@dataclass(frozen=True)
class CoverRates:
    amounts: np.ndarray
    """Each contract's rate for the cover, before what applies to the policy as a whole."""
    relativities: dict[str, np.ndarray]
    """Each contract's, by rating table."""
    remarks: list[str]
    has_base: bool = True


@dataclass(frozen=True)
class OwnTables:
    table: pd.DataFrame
    known: Sequence[str]
    source: CurrentTariffInput
    tax_in_premiums: float

    def columns(self, cover: str) -> list[str]:
        names = self.table.loc[(self.table["cover"] == cover) & (self.table["factor"] != ""), "factor"]
        return list(
            dict.fromkeys(factor for name in names.unique() for factor in factors_in(name, self.known))
        )

    def rate(self, cover: str, rows: pd.DataFrame) -> CoverRates:
        own = self.table[self.table["cover"] == cover]
        applied, base = apply_tables(own, rows, SETTING), base_rate(own)
        amounts = np.full(len(rows), base or 1.0)
        for each in applied.values():
            amounts *= each.relativities
        relativities = {name: each.relativities for name, each in applied.items()}
        remarks = [remark for each in applied.values() for remark in each.remarks]
        return CoverRates(amounts, relativities, remarks, base is not None)

    def before_tax(self, amounts: np.ndarray, source: pd.Series) -> np.ndarray:
        """A policy's annual premium, from the sum of its covers' amounts."""
        return (
            np.maximum(amounts + self.source.policy_fee, self.source.minimum_premium) / self.tax_in_premiums
        )


@dataclass(frozen=True)
class Released:
    tariff: Tariff

    def columns(self, cover: str) -> list[str]:
        return self.tariff.covers[cover].columns

    def rate(self, cover: str, rows: pd.DataFrame) -> CoverRates:
        rated, exposure = self.tariff.covers[cover].rate(rows), rows["exposure"].to_numpy()
        shares = {text: exposure[flagged].sum() / exposure.sum() for text, flagged in rated.flags.items()}
        return CoverRates(
            rated.prices["technical_premium"].to_numpy(),
            {lookup.name: lookup.row_relativity for lookup in rated.lookups},
            [
                f"on {share:.1%} of exposure, the current tariff falls back: {text}."
                for text, share in shares.items()
                if share >= NOTICEABLE_FALLBACK
            ],
        )

    def before_tax(self, amounts: np.ndarray, source: pd.Series) -> np.ndarray:
        return policy_premium(amounts, self.tariff.commercial or Commercial(), source)


TariffInForce = OwnTables | Released


def read_tariff_in_force(
    db: Connection,
    audit: Audit,
    source: CurrentTariffInput,
    covers: Sequence[str],
    terms: Commercial | None,
) -> TariffInForce:
    """It may rate any factor or location in `db`'s view `contracts`."""
    contracts = db.table("contracts")
    numeric = {
        name: str(kind) != "VARCHAR"
        for name, kind in zip(contracts.columns, contracts.types, strict=True)
        if name not in RESERVED_NAMES or name in AMOUNTS
    }
    paths = source.paths()
    if len(paths) == 1 and paths[0].suffix.lower() == ".json":
        for key in source.model_fields_set & {"policy_fee", "minimum_premium", "columns"}:
            raise InputError(f"{SETTING}.{key} is for rating tables. {paths[0].name} has its own. Remove it.")
        return Released(_fitting(load_tariff(paths[0]), numeric, covers, paths[0].name))
    table = read_rating_tables(db, audit, source, numeric, covers, SETTING, "tariff_in_force")
    for cover in covers:
        own = table[table["cover"] == cover]
        if own.empty:
            raise InputError(f'{SETTING}: no row is for the cover "{cover}". Give it at least a base rate.')
        if base_rate(own) is None and (source.policy_fee or source.minimum_premium):
            raise InputError(
                f'{SETTING}: with a policy_fee or a minimum_premium, the cover "{cover}" needs a base rate. '
                "Add a row whose factor is base."
            )
    return OwnTables(table, list(numeric), source, terms.tax_in_premiums if terms else 1.0)


def _fitting(tariff: Tariff, numeric: Mapping[str, bool], covers: Sequence[str], name: str) -> Tariff:
    for cover in covers:
        if cover not in tariff.covers:
            raise InputError(f'{SETTING}: {name} has no cover "{cover}".{did_you_mean(cover, tariff.covers)}')
        for column in tariff.covers[cover].columns:
            is_number = tariff.inputs[column].kind == "number"
            if numeric.get(column) != is_number:
                raise InputError(
                    f'{SETTING}: {name} rates "{column}" as {"a number" if is_number else "text"}, and the '
                    "study has no such column. Add it to factors, with include: never if it is to be dropped."
                )
    return tariff
