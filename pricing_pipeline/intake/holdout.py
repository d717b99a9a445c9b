"""The hold-out, drawn by policy so that neither row order nor the other policies move it."""

from pricing_pipeline.intake.reading import Column
from pricing_pipeline.study.settings import BaseStudy

HELD_OUT = "_held_out"


def holdout_column(study: BaseStudy) -> Column:
    return Column(HELD_OUT, study.holdout.column, "flag", "holdout.column", required=True)


def sample_sql(study: BaseStudy) -> str:
    """The SQL of `sample`, over a table with `policy_id` and the `holdout_column`."""
    # MD5, unlike DuckDB's own hash, is the same in every version.
    draw = f"('0x' || left(md5('{study.seed:d}:' || policy_id), 8))::UBIGINT / 4294967296"
    return f"CASE WHEN coalesce({HELD_OUT}, {draw} < {study.holdout.share!r}) THEN 'test' ELSE 'train' END"
