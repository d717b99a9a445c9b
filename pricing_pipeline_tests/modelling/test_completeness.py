import pandas as pd
import pytest

from pricing_pipeline.modelling.completeness import incomplete_periods


def judged(retentions, due=2000, per_year=1, source="a"):
    periods = pd.DataFrame({"source": source, "stayed": [due * own for own in retentions], "due": due})
    found = incomplete_periods(periods.assign(period=periods.groupby("source").cumcount()), per_year)
    return "".join("x" if row.incomplete else "?" if row.doubtful else "." for row in found.itertuples())


@pytest.mark.parametrize(
    ("retentions", "verdicts"),
    [
        ([0.85, 0.83, 0.86], "..."),
        ([0.85, 0.85, 0.002], "..x"),
        ([0.85, 0.85, 0.45], "..x"),
        ([0.85, 0.85, 0.45, 0.002], "..xx"),
        ([0.85, 0.85, 0.76], "..?"),
        ([0.85, 0.01, 0.85, 0.85], ".x.."),
        ([0.9, 0.9, 0.7, 0.7, 0.7], "....?"),
        ([0.002], "x"),
        ([0.4], "?"),
        ([0.2, 0.2], ".."),
    ],
)
def test_a_year_that_the_extract_lacks_is_told_from_a_real_fall(retentions, verdicts):
    assert judged(retentions) == verdicts


def test_chance_in_a_small_book_is_no_gap():
    assert judged([0.9, 0.9, 0.6], due=10) == "..."


def test_months_after_the_extract_stops_are_found_together():
    assert judged([0.85] * 20 + [0.02, 0, 0.01, 0], due=100, per_year=12) == "." * 20 + "xxxx"


def test_each_source_is_judged_on_its_own():
    assert judged([0.85, 0.85, 0.85, 0.6, 0.6, 0], source=list("aaabbb")) == ".....x"
