import pandas as pd

from tools.compare_commits import compare

OLD = pd.DataFrame({"cover": ["a", "b", None], "premium": [100.0, 200.0, None], "claims": [1, 2, 3]})


def test_rounding_error_is_no_difference():
    assert not list(compare({"t": OLD}, {"t": OLD.assign(premium=OLD["premium"] * (1 + 1e-9))}))


def test_each_kind_of_difference_is_listed_with_its_size():
    new = OLD.assign(premium=[100.0, 250.0, None], cover=["a", "c", None], more=1).drop(columns="claims")
    assert list(compare({"t": OLD, "gone": OLD, "short": OLD}, {"t": new, "short": OLD[:2], "u": OLD})) == [
        "gone: lost",
        "short: 3 rows became 2",
        "t: columns lost: claims",
        "t: columns added: more",
        "t: cover: 1 of 3 rows, such as b -> c",
        "t: premium: 1 of 3 rows, by up to 0.2 of their size",
        "u: new",
    ]
