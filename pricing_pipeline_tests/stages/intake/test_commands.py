"""`pricing init` and `pricing check`."""

import pytest
import yaml

from pricing_pipeline.cli.check import check
from pricing_pipeline.cli.init import init
from pricing_pipeline.errors import InputError
from pricing_pipeline.graph.studies import load_study
from pricing_pipeline_tests.support import real_data, small_book


def proposed(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    init([folder / f"{name}.csv" for name in files], folder / "study.yaml")
    return yaml.safe_load((folder / "study.yaml").read_text(encoding="utf-8"))


def test_french_extracts_give_a_study_that_reads_as_written(tmp_path, book):
    contracts = "N° police;Date d'effet;Date de fin;Prime;Âge: ans;Sexe;Code zone;Véhicule\n" + "".join(
        f"P{n};{n + 1:02}/01/2021;31/12/2021;{300 + n},50;{20 + n};{'HF'[n % 2]};{n % 4};V{n % 3}\n"
        for n in range(30)
    )
    study = proposed(
        tmp_path,
        sinistres="Contrat;Date survenance;Coût\nP1;25/12/2021;1 200,50\n",
        polices=contracts,
        vehicules="Véhicule;Puissance\nV0;50\nV1;70\nV2;90\n",
    )
    assert study["contracts"]["columns"] == {
        "policy_id": "N° police", "start_date": "Date d'effet", "end_date": "Date de fin", "premium": "Prime",
    }  # fmt: skip
    assert study["factors"] == {
        "Âge: ans": "numeric",
        "Sexe": {"kind": "categorical", "protected": True},
        "Code zone": "categorical",
        "Puissance": "numeric",
    }
    found = book(tmp_path / "study.yaml")
    assert found.rows("claims", "policy_id", "amount") == [("P1", 1200.5)]
    assert found["contracts"]["Puissance"].notna().all()


def test_a_key_is_found_from_its_values_and_marked_as_unsure(tmp_path, capsys):
    study = proposed(tmp_path, a="k,exposure,x\nq,1,a\nr,1,b\ns,1,a\n", b="amount,owner\n5,r\n7,s\n")
    assert (study["contracts"]["columns"]["policy_id"], study["claims"]["columns"]["policy_id"]) == (
        "k",
        "owner",
    )
    assert "policy_id: owner  # CHECK" in capsys.readouterr().out
    with pytest.raises(InputError, match="already exists"):
        init([tmp_path / "a.csv"], tmp_path / "study.yaml")


@pytest.mark.parametrize(
    ("name", "factors"),
    [
        ("french_mtpl", "Area VehPower VehAge DrivAge BonusMalus VehBrand VehGas Density Region"),
        ("belgian_mtpl", "coverage ageph sex bm power agec fuel use fleet"),
    ],
)
def test_real_extracts_get_their_roles_and_no_factor_that_leaks_the_claims(tmp_path, name, factors):
    init(sorted(real_data(name).glob("*.csv*")), tmp_path / "study.yaml")
    study = load_study(tmp_path / "study.yaml")
    assert list(study.factors) == factors.split()
    assert study.has_claims and study.contracts[0].columns.exposure and study.holdout.column == "is_test"


def test_check_names_each_kind_of_bad_row_and_writes_nothing(tmp_path, capsys):
    study = small_book(tmp_path)
    with (tmp_path / "claims.csv").open("a") as claims:
        claims.write("1,12.5.0\n1,free\nnobody,10\n")
    before = sorted(tmp_path.iterdir())
    check(study)
    printed = capsys.readouterr().out
    assert '2 set aside because "cost" is not a number' in printed and '"12.5.0"' in printed
    assert "1 set aside because no policy matches" in printed
    assert "policy-years" in printed and "2,000.00" in printed
    assert sorted(tmp_path.iterdir()) == before
