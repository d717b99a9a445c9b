import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.errors import InputError
from pricing_pipeline.graph.studies import load_study
from pricing_pipeline_tests.support import build, small_book, write_study

CONTRACTS = "id,years,premium,trade\na,1,100,shop\nb,0.5,600,shop\nc,0.5,200,mill\nd,1,200,mill\n"
CLAIMS = "id,cost\na,1400\nb,200\nb,0\nd,9000\n"


def four_policies(folder, premium="premium", **large_losses):
    roles = {"policy_id": "id", "exposure": "years", "premium": premium}
    study = {
        "holdout": {"share": 0},
        "contracts": {"source": "contracts.csv", "columns": {k: v for k, v in roles.items() if v}},
        "claims": {"source": "claims.csv", "columns": {"policy_id": "id", "amount": "cost"}},
        "factors": {"trade": "categorical"},
        "large_losses": {"threshold": 1000, "atypical": {"above": 5000, "load_back": False}} | large_losses,
    }
    path = write_study(folder, study, contracts=CONTRACTS, claims=CLAIMS)
    return build(path, "loss_experience")("loss_experience")


@pytest.mark.parametrize(
    ("spread", "modelled", "flat"),
    [
        ("attritional", [1000, 200, 0, 0], [0, 0, 0, 0]),
        ("exposure", [1000, 200, 0, 0], [400 / 3, 200 / 3, 200 / 3, 400 / 3]),
        ("claimants", [1100, 500, 0, 0], [0, 0, 0, 0]),
    ],
)
def test_the_three_ways_to_spread_an_excess_of_400(tmp_path, spread, modelled, flat):
    rows = four_policies(tmp_path, spread=spread).frame()
    assert list(rows["claim_count"]) == [1, 1, 0, 0]
    assert list(rows["modelled_amount"]) == pytest.approx(modelled)
    assert list(rows["flat_amount"]) == pytest.approx(flat)
    assert list(rows["ultimate"]) == [1400, 200, 0, 0]


def test_atypical_claims_are_loaded_back_by_default(tmp_path):
    rows = four_policies(
        tmp_path, spread="exposure", atypical={"by": "trade", "levels": {"mill": 5000}}
    ).frame()
    assert rows[["flat_amount", "ultimate"]].sum().tolist() == pytest.approx([9400, 10_600])


def test_claimants_with_no_premium_share_by_exposure_and_the_run_says_so(tmp_path):
    staged = four_policies(tmp_path, premium=None, spread="claimants")
    assert list(staged.frame()["modelled_amount"][:2]) == pytest.approx([1000 + 800 / 3, 200 + 400 / 3])
    assert "have no premium" in staged.stamp.notes[0].text


def test_a_misspelt_level_is_an_error(tmp_path):
    with pytest.raises(InputError, match='Did you mean "mill"'):
        four_policies(tmp_path, atypical={"by": "trade", "levels": {"mil": 5000}})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"large_losses": {"covers": {"fire": {"threshold": 5}}}}, 'no cover named "fire"'),
        ({"large_losses": {"threshold": 500, "atypical": {"above": 100}}}, "below the threshold"),
        ({"large_losses": {"atypical": {"by": "age", "levels": {"18": 5}}}}, 'with levels named "age"'),
        ({"development": {"window": 3}}, "there is no triangle"),
        ({"indexation": {"target_year": 2020}}, "give an index, a rate"),
    ],
)
def test_settings_that_cannot_apply_are_refused(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        load_study(small_book(tmp_path, 10, **changes))


def test_held_out_claims_do_not_touch_the_training_rows(tmp_path):
    study = small_book(tmp_path, large_losses={"spread": "claimants"})
    made = build(study, "loss_experience")
    before, contracts = made("loss_experience").frame(), made("contracts").frame()
    claims = pd.read_csv(tmp_path / "claims.csv")
    held_out = claims["id"].astype(str).isin(contracts.query("sample == 'test'")["policy_id"])
    claims.loc[held_out, "cost"] *= np.resize([50, -1], held_out.sum())
    claims.to_csv(tmp_path / "claims.csv", index=False)
    after = build(study, "loss_experience")("loss_experience").frame()
    pd.testing.assert_frame_equal(after.query("sample == 'train'"), before.query("sample == 'train'"))
    assert after["ultimate"].sum() == pytest.approx(claims["cost"].sum())


def test_a_total_on_the_contract_row_is_capped_claim_by_claim(tmp_path):
    study = {
        "contracts": {"source": "contracts.csv", "columns": {"claim_count": "n", "claim_amount": "cost"}},
        "large_losses": {"threshold": 1000},
    }
    path = write_study(tmp_path, study, contracts="n,cost\n3,2400\n2,2400\n0,0\n")
    rows = build(path, "loss_experience")("loss_experience").frame()
    assert rows[["claim_count", "modelled_amount"]].to_numpy().tolist() == [[3, 2400], [2, 2000], [0, 0]]


@pytest.mark.parametrize(("last_year", "warned"), [(300, True), (490, False)])
def test_an_undeveloped_last_year_that_is_short_of_claims_is_noticed(tmp_path, last_year, warned):
    contracts = pd.DataFrame({"year": np.repeat([2023, 2024], 1000), "n": 0, "cost": 0})
    contracts.loc[[*range(500), *range(1000, 1000 + last_year)], ["n", "cost"]] = 1, 100
    roles = {"year": "year", "claim_count": "n", "claim_amount": "cost"}
    path = write_study(tmp_path, {"contracts": {"source": "book.csv", "columns": roles}}, book=contracts)
    notes = build(path, "loss_experience")("loss_experience").stamp.notes
    assert any("2024 is 40% below" in note.text for note in notes) == warned == bool(notes)
