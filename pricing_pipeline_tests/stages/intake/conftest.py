import pytest

from pricing_pipeline_tests.support import build, write_study


class Book:
    """The intake's outputs for a study."""

    def __init__(self, study, *assets):
        self.staged = build(study, *assets)

    def __getitem__(self, name):
        return self.staged(name).frame()

    def rows(self, name, *columns):
        frame = self[name][list(columns)]
        frame = frame.apply(lambda own: own.dt.strftime("%Y-%m-%d") if own.dtype.kind == "M" else own)
        return [tuple(row) for row in frame.astype(object).where(frame.notna(), None).to_numpy()]

    def reasons(self, name):
        """By line."""
        rejected = self["rejected_rows"].query("input == @name")
        return dict(zip(rejected["line"], rejected["reason"], strict=True))

    def total(self, name, measure):
        totals = self["reconciliation"].set_index(["input", "measure"])
        return tuple(totals.loc[(name, measure), ["read", "kept", "set_aside"]].round(2))

    @property
    def notes(self):
        return "\n".join(
            n.text for name in ("contract_periods", "claims") for n in self.staged(name).stamp.notes
        )


@pytest.fixture
def book(tmp_path):
    """Writes a study and its files, in a new folder each time, and reads them."""

    def read(study, *assets, **files):
        if isinstance(study, dict):
            study = write_study(tmp_path / str(len(list(tmp_path.iterdir()))), study, **files)
        return Book(study, "contracts", "reconciliation", *assets)

    return read


@pytest.fixture
def only(tmp_path):
    """As `book`, but makes just one asset, which is quicker."""

    def read(asset, study, **files):
        return Book(write_study(tmp_path / f"only_{len(list(tmp_path.iterdir()))}", study, **files), asset)

    return read
