"""The hold-out and the folds. Both are drawn by policy, so that no draw puts a policy on both sides."""

import numpy as np

HELD_OUT = "_held_out"
"""The column in which an input marks its own hold-out."""


def sample_sql(share: float, seed: int, from_year: int | None = None) -> str:
    """The SQL of `sample`, from `HELD_OUT`, else from `year`, else drawn from `policy_id`.

    No row order or other policy moves the draw.
    """
    # MD5, unlike DuckDB's own hash, is the same in every version.
    draw = f"('0x' || left(md5('{seed:d}:' || policy_id), 8))::UBIGINT / 4294967296"
    late = "NULL" if from_year is None else f"year >= {from_year:d}"
    return f"CASE WHEN coalesce({HELD_OUT}, {late}, {draw} < {share!r}) THEN 'test' ELSE 'train' END"


def lots(policy: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each row's place, from 0, in a shuffle of the policies. Modulo the number of folds, it is its fold."""
    distinct, position = np.unique(policy, return_inverse=True)
    return rng.permutation(len(distinct))[position]
