"""The motor insurer's contracts, as its five brokers export them.

Each broker has its own format, headers and codes, and its own mix of drivers. None has an effect on the risk.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pricing_pipeline.demo.country import partly_geocoded
from pricing_pipeline.demo.files import write_csv
from pricing_pipeline.demo.motor.population import VALUATION_DATE, Population

BROKERS = ("Alder", "Bouleau", "Cedar", "Damson", "Elm")
SHARES = {"young": (0.22, 0.15, 0.38, 0.15, 0.10), "older": (0.36, 0.22, 0.14, 0.18, 0.10)}
YOUNG_UNDER = 30
DIRTY_ROWS = 3
"""Of each kind, per broker. They are extra rows, so no true policy is lost with them."""
ROWS_PER_DIRTY_ROW = 1000
DAY = pd.Timedelta(days=1)

FRENCH_HEADERS = {
    "policy_id": "N° police",
    "start_date": "Date d'effet",
    "end_date": "Date de fin",
    "cancel_date": "Date de résiliation",
    "premium": "Prime annuelle",
    "premium_liability": "Prime RC",
    "premium_damage": "Prime dommages",
    "driver_age": "Âge conducteur",
    "bonus_malus": "CRM",
    "vehicle_age": "Âge véhicule",
    "fuel": "Énergie",
    "gender": "Sexe",
}


def write(folder: Path, population: Population, rng: np.random.Generator) -> dict[str, Any]:
    policies = population.policies
    rows = policies[[n for n in policies if not n.startswith("true_") and n not in ("year", "exposure")]]
    brokers = _brokers(policies, rng)
    rows = rows.assign(**partly_geocoded(policies, rng))
    (folder / "brokers").mkdir(exist_ok=True)
    dirty = 0
    for position, export in enumerate((_alder, _bouleau, _cedar, _damson, _elm)):
        own = rows[brokers == position]
        extra = _dirty_rows(own, BROKERS[position], rng)
        export(pd.concat([own, extra]).sort_index(kind="stable"), folder / "brokers")
        dirty += len(extra)
    return {"contracts": {"exposure": policies["exposure"].sum(), "dirty_rows": dirty, "broker_effect": 1}}


def _brokers(policies: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    ages = policies.groupby("policy_id")["driver_age"].min()
    young, older = (rng.choice(len(BROKERS), len(ages), p=shares) for shares in SHARES.values())
    chosen = np.where(ages < YOUNG_UNDER, young, older)
    chosen[: len(BROKERS)] = np.arange(len(BROKERS))[: len(chosen)]  # However small the book, each has some.
    return policies["policy_id"].map(pd.Series(chosen, ages.index)).to_numpy()


def _dirty_rows(rows: pd.DataFrame, broker: str, rng: np.random.Generator) -> pd.DataFrame:
    """Rows exported twice, with no policy number, with a bonus-malus in percent, and of a child."""
    count = min(DIRTY_ROWS, len(rows) // ROWS_PER_DIRTY_ROW)
    twice, unnumbered, percent, child = (rows.sample(count, random_state=rng) for _ in range(4))
    numbers = [f"{broker[0]}{number:07d}" for number in range(2 * count)]
    return pd.concat(
        [
            twice,
            unnumbered.assign(policy_id=None),
            percent.assign(policy_id=numbers[:count], bonus_malus=(percent["bonus_malus"] * 100).round()),
            child.assign(policy_id=numbers[count:], driver_age=3),
        ]
        if count
        else [twice]
    )


def _alder(rows: pd.DataFrame, folder: Path) -> None:
    """A clean export, in the study's own vocabulary."""
    write_csv(rows, folder / "alder.csv")


def _bouleau(rows: pd.DataFrame, folder: Path) -> None:
    """French Excel's CSV. Each period runs to 31 December, and a leaver has a cancellation date."""
    rows = rows.assign(
        cancel_date=(rows["end_date"] + DAY).mask(rows["end_date"].dt.is_year_end),
        end_date=rows["end_date"] + pd.offsets.YearEnd(0),
        fuel=rows["fuel"].map({"petrol": "Essence", "diesel": "Gazole", "electric": "Électrique"}),
        gender=rows["gender"].replace("M", "H"),
    )
    rows.rename(columns=FRENCH_HEADERS).to_csv(
        folder / "bouleau.csv", sep=";", decimal=",", date_format="%d/%m/%Y", encoding="cp1252", index=False
    )


def _cedar(rows: pd.DataFrame, folder: Path) -> None:
    """A data lake's Parquet, with numbered codes and no total premium."""
    rows = rows.assign(use=rows["use"].map({"private": 1, "commute": 2, "business": 3}).astype(int))
    headers = {"policy_id": "contract_ref", "start_date": "valid_from", "end_date": "valid_to"}
    rows.drop(columns="premium").rename(columns=headers).to_parquet(folder / "cedar.parquet", index=False)


def _damson(rows: pd.DataFrame, folder: Path) -> None:
    """A mainframe's yearly files: tabs, capitals, and dates such as 01Jan2020."""
    rows = rows.assign(parking=rows["parking"].map({"garage": "G", "driveway": "D", "street": "S"}))
    for year, own in rows.groupby(rows["start_date"].dt.year):
        write_csv(own.rename(columns=str.upper), folder / f"damson_{year}.txt", "\t", "%d%b%Y")


def _elm(rows: pd.DataFrame, folder: Path) -> None:
    """A printed report, with a title and a total. Cover in force has no end date. One factor is absent."""
    rows = rows.drop(columns="newsletter_opens").assign(
        end_date=rows["end_date"].mask(rows["end_date"] == VALUATION_DATE)
    )
    total = pd.DataFrame({"policy_id": ["Total"], "premium": [rows["premium"].sum().round(2)]})
    table = rows.to_csv(index=False, lineterminator="\n") + total.reindex(columns=rows.columns).to_csv(
        index=False, header=False, lineterminator="\n"
    )
    (folder / "elm.csv").write_text(f"Elm (simulated): motor policies\n\n{table}", encoding="utf-8")
