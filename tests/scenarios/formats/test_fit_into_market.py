"""`fit --into`: what it writes into a market folder, and what it leaves alone."""

import numpy as np
import pandas as pd
import pytest

from scenarios import InputError, build_market, load_market, market_tables, write_market
from scenarios.market.build import fingerprint
from sim import fit
from tests.helpers.histories import CAPACITY_MW, clock, planted, saved, smooth, wide, written
from tests.helpers.market_examples import table

FORECAST, MEASURED = planted(480, correlation=0.5, autocorrelation=0.7)
ERRORS = MEASURED - FORECAST


def in_band(farm, low_mw):
    return ERRORS[farm][FORECAST[farm].between(low_mw, low_mw + 40, inclusive="left")]


@pytest.fixture
def history(tmp_path):
    return saved(wide(FORECAST, MEASURED), tmp_path / "wind.csv")


def market_folder(tmp_path, capacity_mw=100, **extras):
    farms = table(
        "name bus forecast_mw sigma_mw capacity_mw", ("north", 1, 20, 1, 200), ("W2", 1, 90, 1, capacity_mw)
    )
    generators = table("name bus capacity_mw cost up_mw down_mw", ("G", 1, 500, 20, 50, 50))
    market = build_market(generators, table("name bus demand_mw", ("L", 1, 300)), farms, **extras)
    write_market(market, tmp_path / "market")
    return tmp_path / "market"


def fit_both(history, folder, **options):
    return fit(history, capacity=CAPACITY_MW, into=folder, farms={"north": "north", "W2": "south"}, **options)


def farms_of(folder):
    return market_tables(load_market(folder))["renewables"].set_index("name")


def test_each_farm_takes_the_bias_and_sigma_of_its_level_scaled_by_capacity(tmp_path, history):
    folder = market_folder(tmp_path)
    before = (folder / "renewables.csv").read_bytes()
    result = fit_both(history, folder)
    farms, market = farms_of(folder), load_market(folder)
    low, high = in_band("north", 0), in_band("south", 160) / 2
    assert farms.loc["north", ["forecast_mw", "sigma_mw"]].tolist() == pytest.approx(
        [20 + low.mean(), low.std()]
    )
    assert farms.loc["W2", ["forecast_mw", "sigma_mw"]].tolist() == pytest.approx(
        [90 + high.mean(), high.std()]
    )
    assert market.correlation[0, 1] == pytest.approx(result.correlation.loc["north", "south"])
    assert market.settings.autocorrelation == pytest.approx(result.errors["autocorrelation"].mean())
    assert market.settings.fitted_to == pd.Timestamp("2024-01-21", tz="UTC")
    assert (folder / ".fit" / "before-1" / "renewables.csv").read_bytes() == before


@pytest.mark.usefixtures("quick_shapes")
def test_a_farm_takes_the_series_of_its_name_and_the_others_stay(tmp_path, history):
    folder = market_folder(tmp_path)
    result = fit(history, into=folder)
    assert result.errors.loc["north", "capacity_mw"] == 200
    assert farms_of(folder)["sigma_mw"].to_dict() == pytest.approx(
        {"north": in_band("north", 0).std(), "W2": 1}
    )
    assert any(note.startswith("Not fitted: W2") for note in result.notes)


@pytest.mark.parametrize("with_series", [False, True])
@pytest.mark.usefixtures("quick_shapes")
def test_fitting_again_does_not_correct_the_forecasts_twice(tmp_path, history, with_series):
    folder = market_folder(tmp_path)
    fit_both(history, folder, with_series=with_series)
    once = fingerprint(load_market(folder))
    fit_both(history, folder)
    assert fingerprint(load_market(folder)) == once


@pytest.mark.usefixtures("quick_shapes")
def test_a_forecast_edited_since_the_last_fit_is_corrected_afresh(tmp_path, history):
    folder = market_folder(tmp_path)
    fit_both(history, folder)
    farms_of(folder).assign(forecast_mw=50).to_csv(folder / "renewables.csv")
    fit_both(history, folder)
    assert farms_of(folder).loc["north", "forecast_mw"] == pytest.approx(50 + in_band("north", 40).mean())


@pytest.mark.usefixtures("quick_shapes")
def test_forecasts_fitted_elsewhere_are_left_as_they_are(tmp_path, history):
    folder = market_folder(tmp_path, settings={"fitted_from": "2020-01-01"})
    fit_both(history, folder)
    assert farms_of(folder).loc["north", ["forecast_mw", "sigma_mw"]].tolist() == pytest.approx(
        [20, in_band("north", 0).std()]
    )


@pytest.mark.parametrize("distribution", ["student_t", "empirical"])
def test_the_shape_is_written_with_what_it_needs(tmp_path, history, distribution):
    folder = market_folder(tmp_path)
    result = fit_both(history, folder, distribution=distribution)
    farm = farms_of(folder).loc["north"]
    assert farm["distribution"] == distribution
    if distribution == "student_t":
        assert farm["degrees_of_freedom"] == result.errors.loc["north", "degrees_of_freedom"] > 5
    else:
        assert len(load_market(folder).error_samples["north"]) == 480


@pytest.mark.usefixtures("quick_shapes")
def test_with_series_writes_the_longest_whole_run_for_a_replay(tmp_path):
    forecast, measured = planted(4 * 72, step="15min")
    measured.iloc[4 * 10 + 1, 0] = np.nan
    folder = market_folder(tmp_path)
    result = fit_both(saved(wide(forecast, measured), tmp_path / "wind.csv"), folder, with_series=True)
    series = market_tables(load_market(folder))["series"]
    pd.testing.assert_series_equal(
        series["renewables.actual_mw"]["W2"],
        measured["south"][44:] / 2,
        check_names=False,
        check_index_type=False,
    )
    given_mw = forecast["north"].resample("h").mean()[11:]
    bias_mw = result.levels.loc["north", "bias_mw"].to_numpy()[(given_mw // 40).astype(int)]
    np.testing.assert_allclose(series["renewables.forecast_mw"]["north"], given_mw + bias_mw)
    assert any("10 hours were not written" in note for note in result.notes)


def loads_from(start):
    hours = pd.date_range(start, periods=24, freq="h")
    return {"series": {"loads.demand_mw": pd.DataFrame({"L": 300.0}, hours)}}


@pytest.mark.usefixtures("quick_shapes")
def test_with_series_keeps_to_the_hours_of_the_markets_other_series(tmp_path, history):
    folder = market_folder(tmp_path, **loads_from("2024-01-03"))
    fit_both(history, folder, with_series=True)
    actual_mw = market_tables(load_market(folder))["series"]["renewables.actual_mw"]
    np.testing.assert_allclose(actual_mw["north"], MEASURED["north"][48:72])


@pytest.mark.parametrize(
    ("market", "options", "message"),
    [
        ({"capacity_mw": np.nan}, {"farms": {"W2": "south"}}, "'W2' has no capacity_mw"),
        ({}, {"farms": {"W2": "souht"}}, "no series called 'souht'. Write 'south'"),
        ({}, {"column": "south"}, "Pass --farm FARM=SERIES"),
        ({}, {"with_series": True}, "there is none for W2"),
        (
            loads_from("2025-01-01"),
            {"with_series": True, "farms": {"north": "north", "W2": "south"}},
            "2025-01-01 00:00 UTC, but the history lacks it",
        ),
    ],
)
@pytest.mark.usefixtures("quick_shapes")
def test_a_refused_fit_changes_no_file(tmp_path, history, market, options, message):
    folder = market_folder(tmp_path, **market)
    before = {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
    with pytest.raises(InputError, match=message):
        fit(history, into=folder, **options)
    assert {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")} == before


def test_only_a_market_folder_is_written_into(tmp_path, history):
    with pytest.raises(InputError, match="gridsettle convert"):
        fit(history, into=tmp_path)


@pytest.mark.parametrize(
    ("header", "options"), [("time", {"timezone": "Europe/Berlin"}), ("time (CET/CEST)", {})]
)
@pytest.mark.usefixtures("quick_shapes")
def test_with_series_gives_the_market_the_historys_days(tmp_path, header, options):
    forecast, measured = smooth(pd.Timestamp("2024-06-01", tz="Europe/Berlin"), 48)
    columns = {header: clock(forecast.index, "Europe/Berlin"), "forecast": forecast, "actual": measured}
    folder, farms = market_folder(tmp_path), ["north=wind", "W2=wind"]
    fit(written(tmp_path / "wind.csv", columns), into=folder, farm=farms, with_series=True, **options)
    hours = market_tables(load_market(folder))["series"]["renewables.forecast_mw"].index
    assert hours.hour.tolist() == [*range(24)] * 2


@pytest.mark.parametrize("with_series", [False, True])
@pytest.mark.usefixtures("quick_shapes")
def test_a_market_fitted_on_its_own_series_keeps_its_nights_and_settles_at_once(tmp_path, with_series):
    daylight = FORECAST.index.hour.isin(range(7, 19))
    forecast = pd.DataFrame({"north": FORECAST["north"], "W2": FORECAST["south"] / 5 * daylight})
    actual = forecast + 2 + ERRORS.to_numpy() / 9
    actual["W2"] *= daylight
    series = {"renewables.forecast_mw": forecast, "renewables.actual_mw": actual}
    folder = market_folder(
        tmp_path, series=series | {"loads.demand_mw": pd.DataFrame({"L": 300.0}, forecast.index)}
    )
    prints = []
    for _ in range(3):
        fit(folder / "series", into=folder, with_series=with_series)
        prints.append(fingerprint(load_market(folder)))
    assert len(set(prints)) == 1
    fitted = market_tables(load_market(folder))["series"]
    for key in ("renewables.forecast_mw", "renewables.sigma_mw"):
        assert not fitted[key]["W2"][~daylight].any()
    assert (actual - fitted["renewables.forecast_mw"])["W2"][daylight].mean() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("distribution", ["beta", "recommended"])
def test_skewed_errors_get_beta_recommended_and_written(tmp_path, distribution):
    forecast = planted(3_000)[0] / 4 + 2
    share = forecast.to_numpy() / CAPACITY_MW
    measured = forecast * 0 + CAPACITY_MW * np.random.default_rng(1).beta(6 * share, 6 * (1 - share))
    history, folder = saved(wide(forecast, measured), tmp_path / "wind.csv"), market_folder(tmp_path)
    result = fit_both(history, folder, distribution=distribution)
    assert set(farms_of(folder)["distribution"]) == {"beta"} == set(result.errors["recommended"])
    north = result.to_dict()["series"]["north"]
    assert north["coverage"]["beta"]["above"] < 0.02 < north["coverage"]["normal"]["above_cut"]
    assert "Recommended: beta, as fitted" in result.summary()[0]
    if distribution == "beta":
        assert "pass --distribution beta" in fit(history, capacity=CAPACITY_MW, column="north").summary()[0]
