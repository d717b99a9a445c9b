"""The hold-out and the folds. Both are drawn by policy, so that no draw puts a policy on both sides."""

import numpy as np

HELD_OUT = "_held_out"
"""The column in which an input marks its own hold-out."""
MOST_COUNTED = 50_000_000
"""Policy numbers up to this are ranked by counting them, which is quicker than a sort."""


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
    if policy.dtype.kind != "i" or not len(policy) or policy.min() < 0 or policy.max() > MOST_COUNTED:
        policy = np.unique(policy, return_inverse=True)[1]
    present = np.bincount(policy) > 0
    return rng.permutation(np.count_nonzero(present)).astype(np.int32)[present.cumsum() - 1][policy]
