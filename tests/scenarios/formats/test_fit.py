"""`fit`: its estimates against planted values, and the files that it reads."""

import json
import shutil
from inspect import signature

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.main import get_command

from scenarios import InputError
from sim import convert, fit
from sim.cli import app
from tests.helpers.commands import gridsettle
from tests.helpers.histories import (
    BIAS_MW,
    CAPACITY_MW,
    SHAPES,
    SIGMA_MW,
    planted,
    saved,
    wide,
    write_elia,
    write_smard,
)

FORECAST, MEASURED = planted(240)
ERRORS = MEASURED - FORECAST


def assert_moments(result, name, errors_mw):
    errors_mw = errors_mw.dropna().to_numpy()
    expected = {
        "points": len(errors_mw),
        "mean_mw": errors_mw.mean(),
        "std_mw": errors_mw.std(ddof=1),
        "skew": stats.skew(errors_mw, bias=False),
        "excess_kurtosis": stats.kurtosis(errors_mw, bias=False),
    }
    assert dict(result.errors.loc[name, list(expected)]) == pytest.approx(expected)


def fit_planted(tmp_path, frames, **options):
    return fit(saved(wide(*frames), tmp_path / "wind.csv"), capacity=CAPACITY_MW, **options)


def test_bias_and_sigma_by_level_are_the_planted_ones(tmp_path):
    levels = fit_planted(tmp_path, planted(10_000)).levels.loc["north"]
    standard_error_mw = SIGMA_MW / np.sqrt(levels["points"])
    assert (abs(levels["bias_mw"] - BIAS_MW) < 4 * standard_error_mw).all()
    assert (abs(levels["sigma_mw"] - SIGMA_MW) < 4 * standard_error_mw / np.sqrt(2)).all()


@pytest.mark.parametrize("shape", SHAPES)
def test_the_planted_shape_is_found_and_its_margin_holds_on_unseen_points(tmp_path, shape):
    result = fit_planted(tmp_path, planted(10_000, shape), column="north", epsilon=0.02)
    assert result.errors.loc["north", "distribution"] == shape
    coverage = result.coverage.loc["north"]
    # Four standard errors of a share of 2% among 10,000 points.
    assert coverage.loc[shape, ["below", "above"]].tolist() == pytest.approx([0.02, 0.02], abs=0.0056)
    if shape == "student_t":
        assert 6 <= result.errors.loc["north", "degrees_of_freedom"] <= 12
    if shape == "uniform":  # no uniform error reaches the normal's margin
        assert coverage.loc["normal", "below"] == 0


def test_errors_of_no_named_shape_are_empirical(tmp_path):
    forecast, measured = planted(2_000)
    two_humps = np.sign(measured - forecast - BIAS_MW[(forecast // 40).astype(int)]) * 8
    result = fit_planted(tmp_path, (forecast, forecast + two_humps + (measured - forecast) / 10))
    assert set(result.errors["distribution"]) == {"empirical"}


@pytest.mark.parametrize(("shape", "step"), [("normal", "h"), ("laplace", "15min")])
def test_correlations_are_those_of_the_planted_scores_an_hour_apart(tmp_path, shape, step):
    result = fit_planted(tmp_path, planted(20_000, shape, 0.6, 0.5, step))
    assert result.correlation.loc["north", "south"] == pytest.approx(0.6, abs=0.04)
    assert result.errors["autocorrelation"].tolist() == pytest.approx([0.5, 0.5], abs=0.04)


def test_coverage_is_of_points_that_the_fit_never_saw(tmp_path):
    forecast, measured = planted(1_000)
    measured.iloc[800:] += 100  # within a sigma or two of a fit that includes them
    coverage = fit_planted(tmp_path, (forecast, measured)).coverage.loc[("north", "normal")]
    assert (coverage["below"], coverage["above"]) == (0, 0.2)


def test_the_cut_margin_is_crossed_upwards_where_the_forecast_is_low(tmp_path):
    forecast = FORECAST * 0 + 1
    measured = forecast + np.tile([[-1], [-1], [-1], [3]], (60, 2))  # sigma 1.7, so the margin is 4, cut to 1
    coverage = fit_planted(tmp_path, (forecast, measured)).coverage.loc[("north", "normal")]
    assert coverage[["below", "above", "below_cut", "above_cut"]].tolist() == [0, 0, 0, 0.25]


def test_a_thin_band_borrows_from_the_nearest(tmp_path):
    forecast = FORECAST.clip(upper=70)
    forecast.iloc[0] = 190
    levels = fit_planted(tmp_path, (forecast, forecast + ERRORS)).levels.loc["north"]
    assert levels["points"].tolist()[2:] == [0, 0, 1]
    assert levels["sigma_mw"].tolist()[1:] == pytest.approx(
        [ERRORS["north"][forecast["north"] >= 40].std()] * 4
    )


@pytest.mark.usefixtures("quick_shapes")
def test_elia_style_json_needs_no_option_as_a_folder_a_zip_or_files(tmp_path):
    forecast, measured = planted(192, step="15min")
    measured.iloc[5, 1] = np.nan
    folder = write_elia(tmp_path / "2025", forecast, measured)
    archive = shutil.make_archive(tmp_path / "downloads" / "2025", "zip", tmp_path, "2025")
    for files in (folder, archive, tmp_path / "downloads", sorted(folder.iterdir())):
        result = fit(files)
        assert len(result.errors) == 3
        assert_moments(result, "Offshore Federal Elia", (measured - forecast)["north"])
        assert_moments(result, "Onshore Flanders Elia", (measured - forecast)["south"])
    assert set(result.errors["capacity_mw"]) == {CAPACITY_MW}
    notes = " ".join(result.notes)
    assert "Forecasts left out: 'mostrecentforecast', 'dayahead11hforecast'" in notes
    assert "left out 1 without a measured value" in notes
    chosen = fit(folder, forecast="mostrecent", where={"offshoreonshore": "offshore"})
    assert_moments(chosen, "offshore", (measured - forecast)["north"] - 1)


@pytest.mark.parametrize("start", ["2024-03-29", "2024-10-25"])
def test_smard_style_files_are_joined_in_real_time_through_a_clock_change(tmp_path, start):
    forecast = 100 * planted(120, start=start)[0]
    measured = 100 * planted(4 * 96, step="15min", start=start)[1]
    files = [
        write_smard(tmp_path / "Realisierte_Erzeugung.csv", measured, "Originalauflösungen"),
        write_smard(tmp_path / "Prognostizierte_Erzeugung_Day-Ahead.csv", forecast, "Berechnete Auflösungen"),
    ]
    result = fit(files, timezone="Europe/Berlin")
    assert list(result.errors.index) == ["Wind Offshore", "Wind Onshore"]
    assert_moments(result, "Wind Onshore", (measured.resample("h").mean() - forecast)["south"])
    assert "Columns left out: 'Photovoltaik'" in " ".join(result.notes)
    if "-10-" in start:
        with pytest.raises(InputError, match=r"row 51: .*2024-10-27 02:00 has several rows.*--timezone"):
            fit(files)


def long_by_farm(folder):
    table = pd.DataFrame({"forecast": FORECAST.stack(), "actual": MEASURED.stack()})
    return saved(table.rename_axis(["time", "site"]), folder / "long.csv"), {}


def long_by_farm_and_role(folder):
    table = pd.concat(
        {"Forecast": FORECAST.stack(), "Actual": MEASURED.stack()}, names=["kind", "time", "site"]
    )
    return saved(table.rename("value"), folder / "long.csv"), {}


def workbook(folder):
    wide(FORECAST, MEASURED).tz_localize(None).to_excel(folder / "wind.xlsx")
    return folder / "wind.xlsx", {}


def two_files_with_plain_names(folder):
    return saved(FORECAST, folder / "a.csv"), {"measured_files": saved(MEASURED[::-1], folder / "b.csv")}


def overlapping_files(folder):
    table = wide(FORECAST, MEASURED)
    return [saved(table[100:], folder / "b.csv"), saved(table[:110], folder / "a.csv")], {}


def a_file_for_each_farm(folder):
    tables = {name: pd.DataFrame({"forecast": FORECAST[name], "actual": MEASURED[name]}) for name in FORECAST}
    return [saved(table, folder / f"{name}.csv") for name, table in tables.items()], {}


def kilowatts(folder):
    return saved(1000 * wide(FORECAST, MEASURED), folder / "wind.csv"), {"unit": "kw"}


def hours_ending(folder):
    days = {"Date": FORECAST.index.date, "Hour": FORECAST.index.hour + 1}
    FORECAST.assign(**days).to_csv(folder / "forecast.csv", index=False)
    return [folder / "forecast.csv", saved(MEASURED, folder / "actual.csv")], {}


@pytest.mark.parametrize(
    "write",
    [
        long_by_farm,
        long_by_farm_and_role,
        workbook,
        two_files_with_plain_names,
        overlapping_files,
        a_file_for_each_farm,
        kilowatts,
        hours_ending,
    ],
)
@pytest.mark.usefixtures("quick_shapes")
def test_every_layout_gives_the_same_errors(tmp_path, write):
    files, options = write(tmp_path)
    result = fit(files, **options)
    for name in ERRORS:
        assert_moments(result, name, ERRORS[name])


ONE = pd.DataFrame({"forecast": FORECAST["north"], "measured": MEASURED["north"]})
JITTERED = ONE.set_axis(ONE.index + pd.to_timedelta(np.arange(240) // 100 * 7, "min"))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (FORECAST, {}, "Pass --forecast with one of: 'north', 'south'"),
        (
            ONE.rename(columns={"forecast": "forecast A"}).assign(**{"forecast B": 1}),
            {},
            "not clear which .* --forecast with one of: 'forecast A', 'forecast B'",
        ),
        (ONE, {"measured": "metered"}, "Pass --measured with one of: 'forecast', 'measured'"),
        (ONE, {"measured": "forecast"}, "both forecast and measurement"),
        (ONE, {"group": "site"}, "no file has a column 'site'"),
        (ONE.assign(site="A"), {"where": {"site": "B"}}, "no row has 'B' .* one of: 'A'"),
        (ONE.assign(valid=ONE.index), {}, "--time with one of: 'time', 'valid'"),
        (pd.concat([ONE, ONE[:1] + 1]), {}, "row 242: the time 2024-01-01 00:00 has several rows"),
        (JITTERED, {}, "140 of 240 times lie between the steps of 60 minutes"),
        (ONE.assign(measured=["broken", *ONE["measured"][1:]]), {}, "row 2: 'broken' .* is not a number"),
        (ONE[:0], {}, "a header, but no rows"),
        (ONE[:10], {}, "has 10 times with both"),
        (ONE.assign(measured=ONE["forecast"] + 1), {}, "never varies"),
        (ONE, {"capacity": -5}, "the capacity of 'wind' is -5"),
        (ONE, {"capacity": {"wnd": 5}}, "no series called 'wnd'. Write 'wind'"),
        (ONE, {"epsilon": 0.5}, "epsilon cannot be"),
        (ONE, {"unit": "hp"}, "no unit called 'hp'"),
        (ONE, {"distribution": "cauchy"}, "no distribution called 'cauchy'"),
        (ONE, {"timezone": "Berlin"}, "Europe/Berlin"),
        (ONE, {"with_series": True}, "Pass --into"),
    ],
)
def test_what_cannot_be_read_one_way_is_refused_with_the_remedy(tmp_path, table, options, message):
    with pytest.raises(InputError, match=message):
        fit(saved(table, tmp_path / "wind.csv"), **options)


def test_a_series_that_is_always_zero_is_left_out_with_a_note(tmp_path):
    result = fit(saved(wide(FORECAST.assign(south=0), MEASURED.assign(south=0)), tmp_path / "wind.csv"))
    assert list(result.errors.index) == ["north"]
    assert "Left out 'south', whose error never varies." in result.notes


def test_the_plot_shows_every_error_and_names_stay_text(tmp_path):
    names = {"north": r"<b>$\nope$"}
    result = fit_planted(
        tmp_path, (FORECAST.rename(columns=names), MEASURED.rename(columns=names)), column="nope"
    )
    figure = result.plot(tmp_path / "fit.svg")
    points = figure.axes[0].collections[0].get_offsets()
    np.testing.assert_allclose(points, np.column_stack([FORECAST["north"] / 2, ERRORS["north"]]))
    assert "<b>" not in (page := result._repr_html_()) and "&lt;b&gt;" in page


def test_the_command_prints_tables_or_json_and_saves_the_plot(tmp_path):
    file, plot = str(saved(wide(FORECAST, MEASURED), tmp_path / "wind.csv")), tmp_path / "fit.png"
    done = gridsettle("fit", file, "--column", "north", "--capacity", "200", "--plot", str(plot))
    assert done.status == 0 and f"{ERRORS['north'].std():.2f}" in done.out and "'north forecast'" in done.err
    assert {"std", "dev"} <= set(done.out.split()) and not any(
        key in done.out for key in ("_mw", "_share", "_cut", "_kurtosis")
    )
    assert plot.read_bytes().startswith(b"\x89PNG")
    series = json.loads(gridsettle("fit", file, "--capacity", "south=250", "--json").out)["series"]["south"]
    assert (series["mean_mw"], series["capacity_mw"]) == pytest.approx((ERRORS["south"].mean(), 250))
    assert sum(band["points"] for band in series["levels"]) == 240
    for flags in (["--where", "site"], ["--plot", "fit.docx"], ["--capacity", "south=much"]):
        refused = gridsettle("fit", file, *flags)
        assert (refused.status, refused.out) == (2, "")


def test_periods_are_on_the_clock_of_the_time_zone(tmp_path):
    times, random = pd.date_range("2024-01-01", periods=240, freq="h"), np.random.default_rng(0)
    forecast = random.uniform(10, 90, 240)
    columns = {"Year": times.year, "Month": times.month, "Day": times.day, "Period": times.hour + 1}
    frame = pd.DataFrame(columns | {"forecast": forecast, "actual": forecast + random.normal(0, 3, 240)})
    frame.to_csv(tmp_path / "wind.csv", index=False)
    start = fit(tmp_path / "wind.csv", timezone="America/Denver").errors["start"].iloc[0]
    assert pd.Timestamp(start) == pd.Timestamp("2024-01-01T07:00Z")


def test_a_day_of_25_periods_is_refused_rather_than_squeezed(tmp_path):
    rows = [(2024, 11, day, period, 50, 45) for day in (2, 3) for period in range(1, 23 + day)]
    frame = pd.DataFrame(rows, columns=["Year", "Month", "Day", "Period", "forecast", "actual"])
    frame.to_csv(tmp_path / "wind.csv", index=False)
    with pytest.raises(InputError, match=r"row 50: 2024-11-03 has no period 25 in UTC.*--timezone"):
        fit(tmp_path / "wind.csv")


def test_a_market_folder_given_as_history_is_pointed_to_into(tmp_path):
    convert("paper-1", tmp_path / "market")
    with pytest.raises(InputError, match=r"market: this is a market folder.*--into"):
        fit(tmp_path / "market")


@pytest.mark.usefixtures("quick_shapes")
def test_every_option_of_the_command_is_a_keyword(tmp_path, capsys):
    flags = [
        flag for one in get_command(app).commands["fit"].params for flag in (*one.opts, *one.secondary_opts)
    ]
    keywords = {flag[2:].replace("-", "_") for flag in flags if flag.startswith("--")}
    assert {"measured_file", "month_first", "json"} <= keywords <= set(signature(fit).parameters)
    files = saved(FORECAST.assign(site="A"), tmp_path / "a.csv"), saved(MEASURED, tmp_path / "b.csv")
    options = {"where": "site=A", "capacity": ["north=250"], "column": "north", "month_first": True}
    result = fit(files[0], measured_file=files[1], plot=tmp_path / "fit.svg", json=True, **options)
    assert result.errors.loc["north", "capacity_mw"] == 250 and (tmp_path / "fit.svg").exists()
    assert json.loads(capsys.readouterr().out) == result.to_dict()
