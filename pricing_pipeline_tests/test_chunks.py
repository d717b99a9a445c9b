"""Work by chunks gives what one pass would, on any number of cores."""

import numpy as np
import pytest

from pricing_pipeline import chunks
from pricing_pipeline.demo import books
from pricing_pipeline.modelling import scores
from pricing_pipeline.modelling.glm.design import Design
from pricing_pipeline.modelling.glm.families import POISSON, Response
from pricing_pipeline.modelling.search.knots import corners
from pricing_pipeline.quoting.curves import Curve
from pricing_pipeline.quoting.levels import edges_passed
from pricing_pipeline_tests.support import assert_same_tables, publish_directly

ROWS = 3 * chunks.CHUNK_ROWS + 17


@pytest.fixture(scope="module")
def book():
    """A factor and a curve, as a design and as the matrix that it stands for."""
    rng = np.random.default_rng(0)
    level, size = rng.integers(0, 3, ROWS), rng.uniform(0, 10, ROWS)
    curve = Curve(factor="size", knots=[0, 4, 10])
    fold = rng.integers(0, 4, ROWS)
    design = Design.by_chunks(
        lambda rows: Design.of([level[rows], corners([curve.place(size[rows])], [3])], [3, 3], fold[rows]),
        fold,
    )
    hats = [np.interp(size, curve.knots, line) for line in np.eye(3)]
    return design, np.column_stack([np.ones(ROWS), np.eye(3)[level], *hats]), rng.random(ROWS)


def test_the_passes_over_many_rows_match_the_matrix(book):
    design, matrix, weight = book
    effects = np.linspace(-1, 1, 7)
    np.testing.assert_allclose(
        design.cross_products(weight), matrix.T @ (matrix * weight[:, None]), rtol=1e-9
    )
    np.testing.assert_allclose(design.totals(weight), weight @ matrix, rtol=1e-9)
    np.testing.assert_allclose(design.predict(effects), matrix @ effects, atol=1e-12)
    np.testing.assert_allclose(design.variances(np.eye(7)), (matrix**2).sum(axis=1))
    held = design.fold == 2
    np.testing.assert_allclose(design.fold_totals(weight)[2], weight[held] @ matrix[held], rtol=1e-9)


def test_sums_are_the_same_to_the_bit_on_one_core_and_on_four(book, monkeypatch):
    design, matrix, weight = book
    found = []
    for cores in (1, 4):
        monkeypatch.setattr(chunks.os, "cpu_count", lambda cores=cores: cores)
        working = POISSON.working(Response(matrix[:, 1], weight), matrix[:, 5])
        found.append((working.loss, design.cross_products(working.information).tobytes()))
    assert found[0] == found[1]
    assert found[0][0] == pytest.approx(weight @ (np.exp(matrix[:, 5]) - matrix[:, 1] * matrix[:, 5]))


def test_ties_that_span_two_chunks_share_a_band():
    rate = np.random.default_rng(0).integers(0, 5, ROWS)
    assert (scores.equal_bands(rate * 1.5, np.ones(ROWS), 5) == rate).all()


@pytest.mark.parametrize("mask", ["0110", "1100", "0101", "0000", "1111"])
def test_a_run_of_rows_is_not_copied(mask):
    values, chosen = np.arange(4), np.array([digit == "1" for digit in mask])
    picked = values[chunks.uncopied(chosen)]
    assert picked.tolist() == values[chosen].tolist()
    assert np.shares_memory(picked, values) == (mask not in ("0101", "0000"))


@pytest.mark.parametrize("count", [0, 1, 127, 128])
def test_many_numbers_fall_in_the_bands_that_a_search_finds(count):
    edges = [float(edge) for edge in range(count)]
    numbers = np.r_[np.random.default_rng(0).integers(-4, 300, 10_000) / 2, -np.inf, np.inf]
    assert (edges_passed(edges, numbers) == np.searchsorted(edges, numbers, side="right")).all()


def test_tasks_side_by_side_give_the_tables_that_one_thread_gives(tmp_path, monkeypatch):
    books.write_demo(tmp_path / "book", "property", 5000)
    study = tmp_path / "book" / books.STUDY_FILE
    publish_directly(study, tmp_path / "alone")
    monkeypatch.setattr(chunks, "THREADED_FROM_ROWS", 1)
    publish_directly(study, tmp_path / "threaded")
    assert_same_tables(tmp_path / "alone", tmp_path / "threaded")
