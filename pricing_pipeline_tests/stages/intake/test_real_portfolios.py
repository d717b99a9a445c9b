"""The figures are those published with each portfolio."""

from pricing_pipeline_tests.support import real_study


def test_french_mtpl(book, tmp_path):
    found = book(real_study("french_mtpl", tmp_path))
    assert found.total("contracts", "rows") == (678_013, 678_013, 0)
    assert found.total("claims", "rows") == (26_639, 26_444, 195)
    assert found.total("claims", "amount") == (60_697_930.68, 59_909_216.50, 788_714.18)
    assert set(found.reasons("claims").values()) == {"no policy matches"}
    assert all(figure in found.notes for figure in ("1,224 exposures", "36,102", "about 4,100,000"))


def test_belgian_mtpl(book, tmp_path):
    found = book(real_study("belgian_mtpl", tmp_path))
    assert (len(found["contracts"]), len(found["claims"])) == (163_212, 20_215)
    assert round(found["claims"]["amount"].sum(), 2) == found.total("contracts", "claim_amount")[0]


def test_french_communes(book, tmp_path):
    found = book(real_study("french_communes", tmp_path))
    assert found.total("claims", "amount") == (11_724_608.37, 11_724_608.37, 0)
    assert "1,263 claims are negative" in found.notes and "vh_weight: 3,744 values of 0" in found.notes
    assert found["contracts"]["vh_weight"].min() > 0


def test_french_multicover(book, tmp_path):
    found = book(real_study("french_multicover", tmp_path))
    assert found.total("contracts", "rows") == (51_949, 51_943, 6)
    read, kept, _ = found.total("claims", "amount")
    assert (read, kept) == (11_102_932, found["claims"]["amount"].sum())
    assert all(figure in found.notes for figure in ("1,314 claims", "278 claim numbers", "328 nil rows"))
