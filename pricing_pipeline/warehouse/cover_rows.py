"""A cover's contracts as a frame for the fits, read a column at a time.

A contract's id is its row in `contracts`, which are in order of policy, and the tables that have a row per
contract and cover are in order of contract within each cover. So nothing is joined or sorted, which on a
large book would take several times the memory of the frame itself.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pricing_pipeline.chunks import side_by_side, uncopied
from pricing_pipeline.labels import UNCOUNTED
from pricing_pipeline.warehouse.columns import read_column
from pricing_pipeline.warehouse.files import file_state
from pricing_pipeline.warehouse.staging import Staged

Column: TypeAlias = np.ndarray | pd.Categorical

MOST_CODED = 2**15


@dataclass(frozen=True)
class CoverRows:
    cover: str
    contracts: Staged
    loss_experience: Staged
    held: np.ndarray
    """Marks the contracts that hold the cover."""
    order: np.ndarray | slice
    """The rows that are given out, among those contracts."""

    @classmethod
    def of(cls, cover: str, contracts: Staged, loss_experience: Staged) -> "CoverRows":
        """In order of contract."""
        held = np.zeros(contracts.stamp.rows or 0, bool)
        held[_of_cover(loss_experience, "contract_id", cover) - 1] = True
        return cls(cover, contracts, loss_experience, held, slice(None))

    def only(self, chosen: np.ndarray) -> "CoverRows":
        return replace(self, order=np.arange(np.count_nonzero(self.held), dtype=np.int32)[self.order][chosen])

    def training_first(self) -> "CoverRows":
        """So that each sample is a slice of the rows, which no fit needs to copy."""
        return self.only(np.argsort(self.read(self.loss_experience, "sample") != "train", kind="stable"))

    @property
    def contract_ids(self) -> np.ndarray:
        return (np.flatnonzero(self.held).astype(np.int32) + 1)[self.order]

    def read(self, table: Staged, name: str) -> Column:
        """A column of `contracts`, or of a table that has a row for each of these contracts and the cover."""
        if table is not self.contracts:
            values = _of_cover(table, name, self.cover)
            assert len(values) == np.count_nonzero(self.held), f"{table.output.name} lacks some contracts"
        else:
            values = table.column(name).values[uncopied(self.held)]
        if isinstance(values, pd.Categorical):
            return values[self.order]
        if not isinstance(self.order, slice):
            return values.take(self.order)
        # A slice would keep the other covers' rows in memory, and Arrow's own arrays cannot be written to.
        return values if len(values) == table.stamp.rows and values.flags.writeable else values.copy()

    def columns(self, table: Staged, names: Iterable[str]) -> dict[str, Column]:
        wanted = list(dict.fromkeys(names))
        return dict(zip(wanted, side_by_side(len(self.held), wanted, partial(self.read, table)), strict=True))

    def coded(self, table: Staged, name: str) -> Column:
        """As `read`, for numbers that repeat. `np.asarray` gives them back."""
        values = self.read(table, name)
        codes, distinct = pd.factorize(values, size_hint=MOST_CODED)
        return pd.Categorical.from_codes(codes, distinct) if len(distinct) < MOST_CODED else values

    def is_in(self, table: Staged) -> bool:
        return self.cover in _rows_of_covers(table.path, file_state(table.path))

    def terms(self, size_offsets: Staged | None, *names: str) -> dict[str, Column]:
        """Some columns of `size_offsets`, as `_name`, if the cover has deductibles or limits."""
        if size_offsets is None or not self.is_in(size_offsets):
            return {}
        return {f"_{name}": self.read(size_offsets, name) for name in names}

    def weights(self, table: Staged, name: str) -> np.ndarray:
        """A column of a table that has some of the contracts, with 0 for the others."""
        weights = np.zeros(len(self.held))
        weights[table.column("contract_id").to_numpy() - 1] = table.column(name)
        return weights[uncopied(self.held)][self.order]

    def frame(self, columns: Iterable[str], **more: Column) -> pd.DataFrame:
        """`contract_id`, `exposure`, and some columns of `contracts`."""
        found = self.columns(self.contracts, ["exposure", *columns])
        return pd.DataFrame({"contract_id": self.contract_ids, **found, **more}, copy=False)

    def experience(
        self,
        columns: Iterable[str],
        *,
        counted: bool,
        with_large: bool = True,
        more: Mapping[str, Column] | None = None,
    ) -> pd.DataFrame:
        """As `frame`, with the claims. `policy_id` is a number, which is lighter than the identifier."""
        year = self.read(self.contracts, "year")
        own = {
            "policy_id": policy_numbers(self.contracts)[uncopied(self.held)][self.order],
            "year": year.astype(np.int16) if year.dtype.kind == "i" else year,
        }
        losses = ["sample", "claim_count", "modelled_amount", *["ultimate", "flat_amount"] * with_large]
        own |= self.columns(self.loss_experience, losses)
        if with_large and not np.any(own["flat_amount"]):
            del own["flat_amount"]
        if not counted:
            own[UNCOUNTED] = np.ones(len(year), bool)
        return self.frame(columns, **own, **more or {})


def in_contract_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Undoes `training_first`."""
    order = np.argsort(rows["contract_id"].to_numpy(), kind="stable")
    columns = side_by_side(len(rows), rows, lambda name: rows[name].values[order])
    return pd.DataFrame(dict(zip(rows, columns, strict=True)), copy=False)


def of_cover(rows: pd.DataFrame, cover: str) -> pd.DataFrame:
    """With the column `cover`. No column is copied."""
    named = pd.Categorical.from_codes(np.zeros(len(rows), np.int8), [cover])
    return pd.DataFrame({**{name: rows[name].values for name in rows}, "cover": named}, copy=False)


def policy_numbers(contracts: Staged) -> np.ndarray:
    """Each contract's policy, counted from 0."""
    starts = _policy_starts(contracts.path, file_state(contracts.path))
    return np.unpackbits(starts, count=contracts.stamp.rows).cumsum(dtype=np.int32) - 1


@lru_cache(maxsize=1)
def _policy_starts(path: Path, _state: tuple[int, ...]) -> np.ndarray:
    """A bit for each contract."""
    starts, last = [np.zeros(0, bool)], None
    with pq.ParquetFile(path) as file:
        for batch in file.iter_batches(columns=["policy_id"]):
            ids = batch[0]
            starts += [np.array([ids[0].as_py() != last]), np.asarray(pc.not_equal(ids[1:], ids[:-1]))]
            last = ids[-1].as_py()
    return np.packbits(np.concatenate(starts))


def _of_cover(table: Staged, name: str, cover: str) -> Column:
    return table.column(name).values[_rows_of_covers(table.path, file_state(table.path)).get(cover, slice(0))]


@lru_cache(maxsize=8)
def _rows_of_covers(path: Path, _state: tuple[int, ...]) -> dict[str, slice]:
    covers = read_column(path, "cover").values
    starts = np.flatnonzero(np.diff(covers.codes, prepend=-1)).tolist()
    spans = {covers[start]: slice(start, stop) for start, stop in pairwise([*starts, len(covers)])}
    assert len(spans) == len(starts), f"{path.name} does not keep each cover's rows together"
    return spans
