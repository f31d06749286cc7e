"""Files that are easily misread: `fit` reads them rightly, or refuses with a remedy that works."""

import numpy as np
import pandas as pd
import pytest

from scenarios import InputError, build_market, load_market, write_market
from sim import fit
from tests.helpers.histories import HOUR, clock, smooth, written
from tests.helpers.market_examples import table

pytestmark = pytest.mark.usefixtures("quick_shapes")

BERLIN, CHICAGO = "Europe/Berlin", "America/Chicago"
FORECAST, MEASURED = smooth("2024-06-12 22:00", 48)  # two whole days in Berlin
TIMES = FORECAST.index
LOAD = 1 + 0.1 * np.cos(np.arange(48) * np.pi / 12)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def one_file(columns):
    return written("wind.csv", {"time": clock(TIMES)} | columns)


def own_forecast():
    return written("forecast.csv", {"time": TIMES, "wind": FORECAST})


def assert_right(result, errors=MEASURED - FORECAST):
    row = result.errors.iloc[0]
    assert [row["points"], row["mean_mw"], row["std_mw"]] == pytest.approx(
        [len(errors), errors.mean(), errors.std()]
    )
    assert pd.Timestamp(row["start"]) == errors.index[0] and not result.warnings


@pytest.mark.parametrize("forecast", [8000 * LOAD, 3600 * LOAD, 750 * LOAD, 30 * LOAD, 30 * FORECAST])
def test_series_of_quite_different_size_are_no_pair(forecast):
    path = one_file({"Prévision J-1": forecast, "Eolien": MEASURED})
    with pytest.raises(InputError, match="'Prévision J-1' and 'Eolien' are too different in size"):
        fit(path, measured="Eolien")
    assert fit(path, measured="Eolien", capacity=20_000).warnings
    assert_right(fit(own_forecast(), measured_file=path, measured="Eolien"))


def test_one_series_that_is_no_pair_is_left_out_with_a_warning():
    columns = {"a forecast": FORECAST, "a actual": MEASURED, "b forecast": 8000 * LOAD, "b actual": MEASURED}
    result = fit(one_file(columns))
    assert list(result.errors.index) == ["a"] and "b was left out" in result.warnings[0]


def test_a_forecast_of_load_is_not_set_against_wind_of_its_size():
    path = one_file({"Load forecast": FORECAST, "Actual wind": MEASURED})
    with pytest.raises(InputError, match="does not seem to be a forecast of 'Actual wind'"):
        fit(path)
    assert_right(fit(path, forecast="Load", measured="wind"))


@pytest.mark.parametrize("are_ends", [True, False])
@pytest.mark.parametrize(
    ("count", "parts", "in_utc"), [("Hour", 1, True), ("Hour", 4, False), ("Period", 2, True)]
)
def test_numbered_hours_show_which_end_the_times_are(are_ends, count, parts, in_utc):
    starts = pd.date_range(TIMES[0], periods=48 * parts, freq=HOUR / parts).tz_convert(CHICAGO)
    times, length = starts + int(are_ends) * HOUR / parts, HOUR if count == "Hour" else HOUR / parts
    columns = {"Local time": clock(times, CHICAGO), count: (starts - starts.normalize()) // length + 1}
    columns |= {"Time zone": "CDT", "wind": MEASURED.repeat(parts)} | (
        {"UTC time": clock(times)} if in_utc else {}
    )
    assert_right(fit([own_forecast(), written("actual.csv", columns)]))


def test_numbered_hours_on_an_unknown_clock_are_warned_of():
    columns = {"UTC time": clock(TIMES + HOUR), "Hour": TIMES.tz_convert(CHICAGO).hour + 1, "wind": MEASURED}
    files = [own_forecast(), written("actual.csv", columns)]
    assert "'Hour' counts from 1" in fit(files).warnings[-1]
    assert_right(fit(files, times_mark="measured=end"))


@pytest.mark.parametrize(
    "stated",
    [
        {"time": clock(TIMES, CHICAGO), "Time Zone": "CDT"},
        {"time": clock(TIMES, CHICAGO, "%d.%m.%Y %H:%M %Z")},
        {"time": [time.isoformat() for time in TIMES.tz_convert(CHICAGO)]},
        {
            "time": [
                TIMES[0].isoformat(),
                *(time.isoformat() for time in TIMES[1:].tz_convert("Europe/London")),
            ]
        },
    ],
)
def test_an_unknown_clock_beside_local_offsets_is_refused(stated):
    files = [
        written("forecast.csv", {"time": clock(TIMES, CHICAGO), "wind": FORECAST}),
        written("actual.csv", stated | {"wind": MEASURED}),
    ]
    with pytest.raises(InputError, match=r"forecast\.csv: nothing says which clock .* --timezone"):
        fit(files)
    assert_right(fit(files, timezone=CHICAGO))


@pytest.mark.parametrize("options", [{}, {"column": "Wind"}, {"measured": "Wind"}, {"forecast": "Wind"}])
def test_two_files_of_many_fuels_are_paired_whatever_they_are_called(options):
    forecasts = {"Generation - Solar [MW] Day Ahead": LOAD, "Generation - Wind [MW] Day Ahead": FORECAST}
    actuals = {"Coal - Actual [MW]": 1, "Solar - Actual [MW]": LOAD[::-1], "Wind - Actual [MW]": MEASURED}
    files = [written(name, {"time": TIMES} | one) for name, one in (("1.csv", forecasts), ("2.csv", actuals))]
    assert_right(fit(files, **options))


def test_a_forecast_that_column_passes_over_is_offered_and_can_be_named():
    path = one_file(
        {"MTLF": 8000 * LOAD, "Actual Load": 8000 * LOAD, "MTWF": FORECAST, "Actual Wind": MEASURED}
    )
    with pytest.raises(InputError, match=r"Pass --forecast with one of: .*'MTWF'"):
        fit(path, column="Wind")
    assert_right(fit(path, column="Wind", forecast="MTWF"))


@pytest.mark.parametrize("name", ["wind.csv", "wind.xlsx"])
@pytest.mark.parametrize("time_of_day", ["Position", "von"])
def test_a_date_may_stand_on_its_days_first_row_only(name, time_of_day):
    forecast, measured = smooth(pd.Timestamp("2024-10-26", tz=BERLIN), 196, "15min")
    local = forecast.index.tz_convert(BERLIN)
    positions = (local - local.normalize()) // (HOUR / 4) + 1
    columns = {"Datum": np.where(positions == 1, local.strftime("%d.%m.%Y"), None)}
    columns[time_of_day] = positions if time_of_day == "Position" else local.strftime("%H:%M")
    frame = pd.DataFrame(columns | {"forecast": forecast, "actual": measured})
    (frame.to_csv if name.endswith("csv") else frame.to_excel)(name, index=False)
    options = {"time": ["Datum", "Position"]} if time_of_day == "Position" else {}
    assert_right(result := fit(name, timezone=BERLIN, **options), measured - forecast)
    assert "194 rows without a date" in " ".join(result.notes)


@pytest.mark.parametrize("every", [1, 24])
def test_bare_dates_point_to_the_column_that_counts_through_the_day(every):
    dates = np.where(np.arange(48) % every, "", clock(TIMES, BERLIN, "%Y-%m-%d"))
    path = one_file(
        {"time": dates, "Position": np.arange(48) % 24 + 1, "forecast": FORECAST, "actual": MEASURED}
    )
    with pytest.raises(InputError, match="a second --time"):
        fit(path, timezone=BERLIN)
    assert_right(fit(path, timezone=BERLIN, time=["time", "Position"]))


def test_a_shift_within_one_column_of_times_is_not_blamed_on_a_clock():
    (warning,) = fit(one_file({"forecast": FORECAST.shift(), "actual": MEASURED})).warnings
    assert "persistence" in warning and "--time" not in warning and "clock" not in warning


def test_a_shift_is_given_only_the_options_that_would_undo_it():
    files = [own_forecast(), written("actual.csv", {"end": TIMES, "wind": MEASURED})]
    (warning,) = fit(files).warnings
    assert "measured=start" in warning and "--timezone" not in warning
    assert_right(fit(files, times_mark="measured=start"))


@pytest.mark.parametrize("form", ["%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M%z"])
def test_a_mistyped_time_is_shown_with_both_its_rows_as_the_file_has_it(form):
    starts = clock(TIMES.where(TIMES[3] != TIMES, TIMES[9]), BERLIN, form)
    columns = {"von": starts, "bis": clock(TIMES + HOUR, BERLIN, form), "forecast": FORECAST, "Ist": MEASURED}
    with pytest.raises(
        InputError, match=r"row 11: the time 2024-06-13 09:00 has several rows.* row 5"
    ) as refusal:
        fit(written("wind.csv", columns), measured="Ist", timezone=BERLIN)
    assert "--" not in refusal.value.remedy


def test_only_a_column_that_would_split_the_series_is_offered_as_a_group():
    columns = {"time": clock(TIMES.repeat(2)), "site": [1, 2] * 48}
    added = np.tile([0, 7], 48)
    path = written(
        "wind.csv", columns | {"forecast": FORECAST.repeat(2) + added, "Ist": MEASURED.repeat(2) + added}
    )
    with pytest.raises(InputError, match=r"--group with one of: 'site'\.$"):
        fit(path, measured="Ist")
    assert_right(fit(path, measured="Ist", group="site"))


@pytest.mark.parametrize(("column", "farm"), [("Solar", None), ("PV", "Solar=PV")])
def test_a_solar_farm_is_fitted_beside_the_wind(column, farm):
    farms = table(
        "name bus forecast_mw sigma_mw capacity_mw", ("Wind", 1, 20, 1, 600), ("Solar", 1, 20, 1, 300)
    )
    generators = table("name bus capacity_mw cost", ("G", 1, 500, 20))
    write_market(build_market(generators, table("name bus demand_mw", ("L", 1, 300)), farms), "market")
    files = [
        written(f"{name}.csv", {"time": TIMES, "Wind": mw, column: mw / 2, "Coal": mw})
        for name, mw in (("forecast", FORECAST), ("actual", MEASURED))
    ]
    result = fit(files, into="market", farm=farm, with_series=True)
    assert list(result.errors.index) == ["Wind", column]
    assert load_market("market").settings.fitted_from == TIMES[0]


def test_two_files_that_match_column_for_column_keep_every_series():
    files = [
        written(f"{number}.csv", {"time": TIMES, f"wind {role}": mw, f"solar {role}": mw})
        for number, (role, mw) in enumerate([("forecast", FORECAST), ("actual", MEASURED)])
    ]
    assert list(fit(files).errors.index) == ["wind", "solar"]
