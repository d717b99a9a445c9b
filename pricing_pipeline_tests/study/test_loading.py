import pytest

from pricing_pipeline.errors import InputError
from pricing_pipeline.graph.studies import load_study


def load(tmp_path, text):
    (tmp_path / "my study.yaml").write_text(text)
    return load_study(tmp_path / "my study.yaml")


def test_levels_stay_text_and_defaults_apply(tmp_path):
    study = load(tmp_path, "factors:\n  on: {kind: ordered, levels: [No, 01, 1.10]}")
    assert study.factors["on"].levels == ["No", "01", "1.10"]
    assert (study.name, study.holdout.share, study.cover_names) == ("my_study", 0.2, ["all"])


def test_a_factor_may_share_a_fixed_column_s_name(tmp_path):
    assert load(tmp_path, "factors: {Year: numeric}").factors["Year_factor"].column == "Year"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nholdot: {}", 'line 2, holdot: there is no such setting. Did you mean "holdout"?'),
        (
            "contracts:\n  source: a\n  colums: {}",
            "line 3, contracts.colums: there is no such setting. Did you",
        ),
        ("contracts:\n  columns: {}", "contracts: give a source, or a database"),
        ("holdout: {share: 2}", "line 1, holdout.share: expected less than 1"),
        ("seed: many", 'seed: expected a whole number, not "many"'),
        ("factors:\n  age: numerical", "line 2, factors.age: expected 'numeric', 'ordered' or 'categorical'"),
        ("factors:\n  area: ordered", "factors.area: an ordered factor needs its levels"),
        ("seed: 1\nseed: 2", 'line 2: "seed" is set twice'),
        ("seed: [1", "not valid YAML"),
        ("just words", "a list of `key: value` settings"),
        ("format_version: 2", "comes from a later release"),
        ("a: &a [*a]", "expands past"),
        (
            "k0: &k0 [x]\n" + "".join(f"k{n + 1}: &k{n + 1} [{f'*k{n},' * 9}]\n" for n in range(9)),
            "expands past",
        ),
        pytest.param("#" * 1_000_001, "at most 1 MB", id="too large"),
    ],
)
def test_a_bad_study_names_its_line_key_and_cure(tmp_path, text, message):
    with pytest.raises(InputError) as raised:
        load(tmp_path, text)
    assert message in str(raised.value)
