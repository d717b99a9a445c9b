import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.demo.country import risk_surface, simulate_country
from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting.zone_map import BY_AREA, BY_MEAN, BY_PREFIX, ZoneMap
from pricing_pipeline.report.blocks import Chart, figures
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.zoning.report import sections
from pricing_pipeline_tests.support import build, real_study, write_study

COUNTRY = simulate_country(np.random.default_rng(0))
AREAS = COUNTRY.areas.set_index("area")
POINT = ["latitude", "longitude"]
COORDINATES = {"latitude": "latitude", "longitude": "longitude"}
CENTROIDS = {"centroids": {"source": "centres.csv", "columns": {"area": "area", **COORDINATES}}}
LOOKUP = {"lookup": {"source": "own.csv", "columns": {"area": "area", "zone": "zone"}}}
BOTH_GRAINS = {"area": "postcode", **COORDINATES, **CENTROIDS}


def book(size=12_000):
    rng = np.random.default_rng(1)
    frame = COUNTRY.addresses(size, rng).assign(fuel=rng.choice(["petrol", "diesel"], size))
    frame["truth"] = risk_surface(frame["latitude"], frame["longitude"])
    frame["claims"] = rng.poisson(frame["truth"] * np.where(frame["fuel"] == "diesel", 0.8, 0.5))
    frame.loc[rng.random(size) < 0.6, POINT] = np.nan
    return frame.assign(held=frame.index % 5 == 0)


def zoned(folder, frame, zoning=BOTH_GRAINS, asset="zoning", **files):
    study = {
        "holdout": {"column": "held"},
        "contracts": {"source": "book.csv", "columns": {"claim_count": "claims", "claim_amount": "cost"}},
        "factors": {"fuel": "categorical"},
        "zoning": zoning,
    }
    files = {
        "book": frame.assign(cost=frame.get("cost", 1000 * frame["claims"])),
        "centres": COUNTRY.areas,
    } | files
    return build(write_study(folder, study, **files), asset)


def by_row(made, frame):
    """The offsets, in the order of the book's rows."""
    ids = made("contracts").frame(["contract_id", "policy_id"])
    rows = made("zone_offsets").frame().merge(ids)
    return frame.join(rows.set_index(rows["policy_id"].astype(int) - 1))


def zone_map(made):
    return ZoneMap.model_validate_json(made("cover_zonings").frame()["definition"][0])


def said(made):
    return " ".join(note.text for note in made("zoning").stamp.notes)


def charts_of(made):
    outputs = {name: made(name) for name in ("zoning", "zones", "zoning_fits")}
    (section,) = sections(Results(None, outputs, None))
    return [block.title for block in figures(section.blocks) if isinstance(block, Chart)]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return zoned(tmp_path_factory.mktemp("zoned"), book())


def test_zones_rise_and_follow_the_true_surface_even_where_there_is_no_policy(made):
    places = made("zoning").frame()
    areas = places.query("method == 'area'").join(AREAS["true_relativity"], on="area")
    assert sorted(areas["area"]) == sorted(AREAS.index)
    for rows in (areas, areas.query("exposure == 0")):
        assert rows["relativity"].corr(rows["true_relativity"]) > 0.9
    cells = places.query("method == 'voronoi'")
    assert np.corrcoef(cells["relativity"], risk_surface(cells["latitude"], cells["longitude"]))[0, 1] > 0.9
    for rows, count in ((areas, 14), (cells, 20)):
        relativities = rows.groupby("zone")["relativity"].first()
        assert relativities.index.tolist() == [*range(1, count + 1)]
        assert relativities.is_monotonic_increasing


def test_relativities_are_not_overstated_and_their_variance_is_about_right(made):
    rows = by_row(made, book())
    fitted, truth = np.log(rows["relativity"]), np.log(rows["truth"] / rows["truth"].mean())
    assert np.polyfit(fitted, truth, 1)[0] == pytest.approx(1, abs=0.1)
    assert np.mean((fitted - truth) ** 2 < 1.96**2 * rows["log_variance"]) > 0.88


def test_the_zones_that_are_judged_never_see_a_held_out_claim(made, tmp_path):
    frame = book()
    frame.loc[frame["held"], "claims"] = np.where(frame["truth"] < 0.8, 3, 0)[frame["held"]]
    before, after = by_row(made, frame), by_row(zoned(tmp_path, frame), frame)
    assert after["train_relativity"].tolist() == before["train_relativity"].tolist()
    assert not np.allclose(after["relativity"], before["relativity"], rtol=0.05)


def test_a_rows_offset_does_not_follow_its_own_luck(made):
    rows = by_row(made, book()).query("not held")
    luck = rows["claims"] - rows["truth"] * np.where(rows["fuel"] == "diesel", 0.8, 0.5)

    def follows(column):
        return luck.corr(np.log(rows[column] / rows["truth"]))

    assert follows("relativity") > 0.03
    assert follows("train_relativity") < 0.02
    assert follows("release_relativity") < 0.02


def test_the_two_grains_are_compared_and_joined(made, tmp_path):
    fits = made("zoning_fits").frame().set_index("model")
    assert fits.index.tolist() == ["none", "areas", "separate", "one_factor"]
    assert fits["selected"].idxmax() == fits["cv_deviance"][["separate", "one_factor"]].idxmin()
    assert fits["test_deviance"].idxmax() == "none"
    assert made("zone_confusion").frame()["exposure"].sum() == book()["latitude"].count()
    assert len(charts_of(made)) == 6
    other = fits["cv_deviance"][["separate", "one_factor"]].idxmax()
    forced = zoned(tmp_path, book(), BOTH_GRAINS | {"join": other})
    assert forced("zoning_fits").frame().query("selected")["model"].tolist() == [other]
    assert zone_map(forced).relativities != zone_map(made).relativities


def test_with_geography_shuffled_every_zone_is_about_1(tmp_path):
    frame, place = book(), ["postcode", *POINT]
    frame[place] = frame[place].sample(frac=1, random_state=0).reset_index(drop=True)
    assert zoned(tmp_path, frame)("zoning").frame()["relativity"].between(0.97, 1.03).all()


def test_bad_locations_are_reported_priced_and_flagged(tmp_path):
    frame = book(4000)
    frame.loc[:29, POINT] = AREAS.loc[frame["postcode"][:30], POINT[::-1]].to_numpy()
    frame.loc[30:34, POINT] = [(470, 2), (0, 0), (47, 200), (47, np.nan), (np.nan, 2)]
    frame.loc[35:37, "postcode"] = ["01xxx", "ZZ", None]
    frame.loc[35:37, POINT] = np.nan
    frame.loc[40:59, POINT] = (47.5, 2.5)
    made = zoned(tmp_path, frame, asset="technical_premiums")
    for text in (
        "30 contract rows have latitude and longitude swapped",
        "3 contract rows have coordinates out of range",
        "2 contract rows have only one",
        '2 areas that are not on the map, such as "01xxx", "ZZ"',
        "1 contract rows have no area",
        "20 of 1,",
    ):
        assert text in said(made)
    premiums = by_row(made, frame).merge(made("technical_premiums").frame(), on="contract_id")
    assert premiums["fallback"].fillna("")[:40].tolist() == [BY_AREA] * 35 + [BY_PREFIX] * 2 + [
        BY_MEAN,
        "",
        "",
    ]
    assert premiums["technical_premium"].sum() == pytest.approx(1000 * frame["claims"].sum())
    by_area = made("zoning").frame().set_index("area")["relativity"]
    assert premiums["relativity"][:35].tolist() == by_area[frame["postcode"][:35]].tolist()


def test_points_on_one_line_are_reported_and_zoned_along_it(tmp_path):
    frame = book(4000).assign(latitude=lambda rows: 46 + rows["truth"], longitude=2.0)
    made = zoned(tmp_path, frame, COORDINATES)
    assert "lie on one line" in said(made)
    assert by_row(made, frame)["relativity"].corr(frame["truth"]) > 0.9
    assert "Zones, by cell" in charts_of(made)


def test_coordinates_that_are_the_areas_centres_make_one_grain(tmp_path):
    frame = book(4000)
    frame[POINT] = AREAS.loc[frame["postcode"], POINT].to_numpy()
    made = zoned(tmp_path, frame, {"area": "postcode", **COORDINATES})
    assert set(made("zoning").frame()["method"]) == {"area"}
    by_code, by_point = (zone_map(made).locate(frame[columns])[0] for columns in (["postcode"], POINT))
    assert by_code.tolist() == by_point.tolist()


def test_without_coordinates_areas_borrow_from_their_prefix(tmp_path):
    frame = book(4000)
    made = zoned(tmp_path, frame, {"area": "postcode"})
    assert "No area has coordinates" in said(made)
    district = frame.groupby(frame["postcode"].str[:2])["truth"].mean()
    zones, fallbacks = zone_map(made).locate(pd.DataFrame({"postcode": [*district.index + "new", "77000"]}))
    assert fallbacks.tolist() == [BY_PREFIX] * len(district) + [BY_MEAN]
    assert np.corrcoef(np.take(zone_map(made).relativities, zones[:-1]), district)[0, 1] > 0.9
    assert charts_of(made) == ["Relativity of each area zone"]


def test_a_lookup_keeps_its_zones_and_gets_their_relativities(tmp_path):
    frame, names = book(), ["low", "=1+1", "O'High"]
    own = pd.qcut(AREAS["true_relativity"], 3, names).rename("zone")
    made = zoned(tmp_path, frame, BOTH_GRAINS | LOOKUP, own=own.reset_index())
    assert made("zoning").frame().set_index("area")["label"].to_dict() == own.to_dict()
    truth = frame.groupby(frame["postcode"].map(own), observed=True)["truth"].mean() / frame["truth"].mean()
    assert zone_map(made).labels[:3] == names
    assert zone_map(made).relativities[:3] == pytest.approx(truth[names].tolist(), rel=0.05)
    assert "Zones, by area" in charts_of(made)


@pytest.mark.parametrize(
    ("frame", "zoning"),
    [
        (book(50), BOTH_GRAINS),
        (book(400).assign(claims=0), BOTH_GRAINS),
        (book(400).assign(postcode="01", latitude=47.0, longitude=2.0), {"area": "postcode", **COORDINATES}),
        (book(400).assign(latitude=47.0, longitude=2.0), COORDINATES),
        (book(400).assign(postcode=None), {"area": "postcode", **COORDINATES}),
        (book(400).assign(latitude=None, longitude=None), {"area": "postcode", **COORDINATES}),
        (book(400).assign(postcode="elsewhere", latitude=None, longitude=None), BOTH_GRAINS),
    ],
)
def test_a_thin_or_degenerate_book_is_still_zoned_and_reported(tmp_path, frame, zoning):
    made = zoned(tmp_path, frame, zoning)
    assert by_row(made, frame)["relativity"].between(0.4, 2.5).all()
    assert charts_of(made)


@pytest.mark.parametrize(
    ("zoning", "files", "message"),
    [
        (LOOKUP, {"own": "area,zone\n01,A\n01,A\n01,B\n"}, 'own.csv, line 4: the area "01" is already'),
        (CENTROIDS, {"centres": "area,latitude,longitude\n01,6860000,650000\n"}, "in decimal degrees"),
        ({}, {"book": book(100).assign(postcode=None, cost=lambda rows: rows["claims"])}, "no contract has"),
    ],
)
def test_inputs_that_cannot_work_are_refused(tmp_path, zoning, files, message):
    with pytest.raises(InputError, match=message):
        zoned(tmp_path, book(100), {"area": "postcode", **zoning}, **files)


def test_the_demos_zones_follow_its_true_surface(demo):
    areas = demo.query("SELECT cover, area, relativity FROM zoning WHERE method = 'area'")
    for _, rows in areas.groupby("cover"):
        assert rows["relativity"].corr(rows["area"].map(demo.truth["area_relativities"])) > 0.9
    assert len(areas) == 2 * len(demo.truth["area_relativities"])


def test_zones_lower_the_belgian_hold_out_deviance_by_a_quarter_point(tmp_path):
    deviances = []
    for name, without in (("plain", ["zoning", "quick_quote"]), ("zoned", ["quick_quote"])):
        study = real_study("belgian_mtpl", tmp_path / name, without=without, tariff={"challengers": False})
        made = build(study, "glm_fits")("glm_fits")
        # Its crossed tables settle their own factors by design, which is no cause for a warning.
        assert not any("settles" in note.text for note in made.stamp.notes)
        fits = made.frame()
        deviances += fits.query("model == 'frequency' and selected and sample == 'test'")["deviance"].tolist()
    plain, with_zones = deviances
    assert 100 * (plain - with_zones) >= 0.25


def test_every_french_commune_has_a_zone_and_policies_without_one_are_flagged(tmp_path):
    made = build(real_study("french_communes", tmp_path), "zoning")
    assert made("zoning").frame().query("method == 'area' and zone > 0")["area"].nunique() == 35_357
    flagged = zone_map(made).locate(made("contracts").frame(["pol_insee_code"]))[1] != ""
    assert round(flagged.mean(), 3) == 0.059


def test_zones_rate_the_cost_of_claims_where_it_varies_and_only_there(made, tmp_path):
    assert zone_map(made).severities is None
    frame, rng = book(), np.random.default_rng(2)
    across = frame["postcode"].map(AREAS["longitude"])
    east = across > across.median()
    frame["claims"] = rng.poisson(0.6, len(frame))
    frame["cost"] = rng.gamma(2 * frame["claims"], np.where(east, 1790, 1000) / 2).round(2)
    built = zoned(tmp_path, frame, {"area": "postcode", **CENTROIDS}, "technical_premiums")
    ids = built("contracts").frame(["contract_id", "policy_id"])
    rows = built("technical_premiums").frame(["contract_id", "technical_premium"]).merge(ids)
    premium = rows.set_index(rows["policy_id"].astype(int) - 1)["technical_premium"].sort_index()
    assert premium[east].mean() / premium[~east].mean() == pytest.approx(1.79, rel=0.1)
    assert set(zone_map(built).relativities) == {1}
