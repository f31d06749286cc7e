"""`fit` on imitations of operators' exports, each with the errors that were put into it."""

import numpy as np
import pandas as pd
import pytest

from scenarios import InputError
from sim import fit
from tests.helpers.histories import HOUR, clock, smooth, written

pytestmark = pytest.mark.usefixtures("quick_shapes")

BERLIN, CHICAGO = "Europe/Berlin", "America/Chicago"
US = "%m/%d/%Y %H:%M:%S"


def assert_errors(result, errors_mw, name=None, step=HOUR):
    row = result.errors.iloc[0] if name is None else result.errors.loc[name]
    assert pd.Timestamp(row["start"]) == errors_mw.index[0]
    assert pd.Timestamp(row["end"]) == errors_mw.index[-1] + step
    expected = [len(errors_mw), errors_mw.mean(), errors_mw.std()]
    assert row[["points", "mean_mw", "std_mw"]].tolist() == pytest.approx(expected)


def said(result):
    return " ".join(result.notes)


@pytest.fixture
def day():
    """The times, forecasts and measurements of two days in June."""
    forecast, measured = smooth("2024-06-13", 48)
    return forecast.index, forecast, measured


@pytest.mark.parametrize(
    "header",
    ["Interval End", "HOUR_ENDING", "GMTIntervalEnd", "INTERVALENDTIME_GMT", "Datum bis", "period_to"],
)
@pytest.mark.parametrize("parts", [1, 2])
def test_a_header_says_that_times_are_ends(tmp_path, day, header, parts):
    times, forecast, measured = day
    ends = pd.date_range(times[0], periods=48 * parts, freq=HOUR / parts) + HOUR / parts
    files = [
        written(tmp_path / "forecast.csv", {"Interval Start": clock(times), "wind": forecast}),
        written(tmp_path / "actual.csv", {header: clock(ends), "wind": measured.repeat(parts)}),
    ]
    assert_errors(result := fit(files), measured - forecast)
    assert f"{header!r}: the end of each interval" in result.notes[2]


def test_ends_that_no_header_tells_are_warned_of_and_the_remedy_works(tmp_path, day):
    times, forecast, measured = day
    files = [
        written(tmp_path / "forecast.csv", {"time": clock(times), "wind": forecast}),
        written(tmp_path / "actual.csv", {"time": clock(times + HOUR), "wind": measured}),
    ]
    assert "--times-mark measured=end" in fit(files).warnings[0]
    assert_errors(result := fit(files, times_mark="measured=end"), measured - forecast)
    assert not result.warnings


def test_days_that_run_to_24_hold_ends(tmp_path, day):
    times, forecast, measured = day
    cells = [f"{time:%m/%d/%Y} {time.hour + 1}:00" for time in times]
    path = written(tmp_path / "wind.csv", {"time": cells, "forecast": forecast, "actual": measured})
    assert_errors(fit(path), measured - forecast)


@pytest.mark.parametrize("row", [0, 11])
@pytest.mark.parametrize(("header", "shift"), [("time", 0), ("GMTIntervalEnd", 1)])
def test_an_hourly_forecast_in_a_fine_table_meets_the_hours_mean(tmp_path, day, header, shift, row):
    times, forecast, measured = day
    fine = pd.date_range(times[0], periods=48 * 12, freq="5min") + shift * HOUR / 12
    sparse = forecast.repeat(12).where(np.arange(48 * 12) % 12 == row)
    readings = measured.repeat(12) + np.tile([-30, 30], 48 * 6)
    columns = {header: clock(fine, form=US), "Wind Forecast MW": sparse, "Actual Wind MW": readings}
    assert_errors(fit(written(tmp_path / "spp.csv", columns)), measured - forecast)


@pytest.mark.parametrize(
    ("header", "zone"),
    [
        ("MTU (CET/CEST)", BERLIN),
        ("Time (CET)", BERLIN),
        ("HourDK", BERLIN),
        ("GMT time", "UTC"),
        ("time (GMT/BST)", "Europe/London"),
        ("Hour (EST)", "Etc/GMT+5"),
        ("datetime_beginning_ept", "America/New_York"),
        ("time UTC+05:30", "Asia/Kolkata"),
    ],
)
def test_a_zone_in_a_header_counts_for_more_than_the_option(tmp_path, day, header, zone):
    times, forecast, measured = day
    files = [
        written(tmp_path / "forecast.csv", {header: clock(times, zone), "wind": forecast}),
        written(tmp_path / "actual.csv", {"time": clock(times, "Asia/Tokyo"), "wind": measured}),
    ]
    assert_errors(fit(files, timezone="Asia/Tokyo"), measured - forecast)


@pytest.mark.parametrize(
    ("header", "zone"), [("time (CET)", "Etc/GMT-1"), ("time (PST)", "America/Los_Angeles")]
)
def test_the_rows_of_spring_show_what_a_seasons_name_means(tmp_path, header, zone):
    forecast, measured = smooth("2024-03-09", 24 * 25)
    columns = {header: clock(forecast.index, zone), "forecast": forecast, "actual": measured}
    assert_errors(fit(written(tmp_path / "wind.csv", columns)), measured - forecast)


def test_an_unknown_clock_beside_a_stated_one_is_refused(tmp_path, day):
    times, forecast, measured = day
    files = [
        written(tmp_path / "forecast.csv", {"MTU (CET/CEST)": clock(times, BERLIN), "wind": forecast}),
        written(tmp_path / "actual.csv", {"time": clock(times, BERLIN), "wind": measured}),
    ]
    with pytest.raises(InputError, match=r"actual\.csv: nothing says which clock .* --timezone"):
        fit(files)
    assert_errors(fit(files, timezone=BERLIN), measured - forecast)


@pytest.mark.parametrize(
    ("header", "per_mw", "options"),
    [
        ("{} (MWh/h)", 1, {}),
        ("{} (MWh/h)", 1, {"unit": "MW"}),
        ("{} kWh per hour", 1000, {}),
        ("{}_Lt100MW_MWh", 0.25, {}),
        ("{}WindMWh", 0.25, {}),
        ("{} [W]", 1e6, {}),
        ("{} (MWh)", 1, {"unit": "MW"}),
        ("{} (MWh)", 1, {"unit": {"forecast": "MW", "measured": "MW"}}),
    ],
)
def test_units(tmp_path, header, per_mw, options):
    forecast, measured = smooth("2024-06-13", 48, "15min")
    values = {header.format("Forecast"): per_mw * forecast, header.format("Actual"): per_mw * measured}
    result = fit(written(tmp_path / "wind.csv", {"time": clock(forecast.index), **values}), **options)
    assert_errors(result, measured - forecast, step=HOUR / 4)


@pytest.mark.parametrize("place", ["title", "second row"])
def test_a_zone_and_a_unit_beside_the_header_are_heeded(tmp_path, day, place):
    times, forecast, measured = day
    columns = {"time": clock(times, "Etc/GMT+5"), "forecast": 1000 * forecast, "actual": 1000 * measured}
    path = written(tmp_path / "wind.csv", columns)
    header, rows = path.read_text().split("\n", 1)
    title = ["Made at 09:00 UTC", "All times are Eastern Standard Time", "Values in kW"]
    path.write_text("\n".join([*title, header, rows] if place == "title" else [header, "EST,kW,kW", rows]))
    assert_errors(fit(path), measured - forecast)


@pytest.mark.parametrize(
    ("marker", "options"),
    [
        (-9999, {}),
        (-999.9, {}),
        (99999, {}),
        ("ND", {}),
        ("n/e", {}),
        (-1, {"missing": -1}),
        ("x", {"missing": "X"}),
    ],
)
def test_a_marker_is_a_missing_value(tmp_path, day, marker, options):
    times, forecast, measured = day
    marked = measured.astype(object).mask(times == times[7], marker)
    path = written(tmp_path / "wind.csv", {"time": clock(times), "forecast": forecast, "actual": marked})
    assert_errors(result := fit(path, **options), (measured - forecast).drop(times[7]))
    assert "left out 1 of its 48 rows" in said(result)
    assert (
        isinstance(marker, str)
        or options
        or f"{marker} in 'actual' was read as a missing" in result.warnings[0]
    )


def test_a_row_of_nines_among_values_of_its_size_is_a_value(tmp_path, day):
    times, forecast, measured = day
    forecast, measured = (mw + 999 - measured.max() for mw in (forecast, measured))
    path = written(
        tmp_path / "wind.csv", {"time": clock(times), "forecast": forecast, "actual": measured.round(2)}
    )
    assert_errors(fit(path), measured - forecast)


def test_decimals_turned_into_thousands_are_warned_of(tmp_path, day):
    times, forecast, measured = day
    values = {
        name: (1e6 * mw).map("{:,.0f}".format)
        for name, mw in {"forecast": forecast, "actual": measured}.items()
    }
    result = fit(written(tmp_path / "wind.csv", {"time": clock(times), **values}, sep=";"))
    assert "more than any power system has" in result.warnings[0]


def test_bpa_style_sheets_are_joined_and_a_long_header_is_offered_whole(tmp_path, day):
    times, forecast, measured = day
    long = "TOTAL WIND GENERATION  IN THE WHOLE OF THE CONTROL AREA, AS SENT (MW; SCADA 1)"
    table = pd.DataFrame({"Date/Time": clock(times), "BASEPOINT (FORECAST)": forecast, long: measured})
    with pd.ExcelWriter(path := tmp_path / "bpa.xlsx") as book:
        table[:22].to_excel(book, sheet_name="January-June", index=False)
        table[22:].to_excel(book, sheet_name="July-December", index=False)
    with pytest.raises(InputError, match="Pass --measured with one of") as refusal:
        fit(path)
    offered = str(refusal.value).split("'")[-2]
    assert_errors(fit(path, measured=offered, sheet=["January-June", "July-December"]), measured - forecast)


@pytest.mark.parametrize("name", ["wind.csv", "wind.xlsx"])
def test_a_file_without_a_header_keeps_its_first_row(tmp_path, day, name):
    times, forecast, measured = day
    table = pd.DataFrame({"time": clock(times), "forecast": forecast, "actual": measured})
    (table.to_csv if name.endswith("csv") else table.to_excel)(tmp_path / name, header=False, index=False)
    with pytest.raises(InputError, match="--forecast with one of: 'column 2', 'column 3'"):
        fit(tmp_path / name)
    assert_errors(fit(tmp_path / name, forecast="column 2", measured="column 3"), measured - forecast)


def ranges(times, form, suffixed=lambda time: False):
    def edge(time):
        return f"{time:{form}}" + (f" ({time:%Z})" if suffixed(time) else "")

    return [f"{edge(time)} - {edge(time + HOUR)}" for time in times.tz_convert(BERLIN)]


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize(
    ("header", "suffix"), [("MTU (CET/CEST)", ""), ("MTU", " (CET/CEST)"), ("MTU", " (CET)")]
)
def test_entsoe_style_old_site(tmp_path, start, header, suffix):
    forecast, measured = smooth(start, 48)
    cells = [cell + suffix for cell in ranges(forecast.index, "%d.%m.%Y %H:%M")]
    files = [
        written(
            tmp_path / "Generation Forecasts for Wind and Solar.csv",
            {
                header: cells,
                "Generation - Wind Offshore  [MW] Day Ahead/ BZN|AT": "n/e",
                "Generation - Wind Onshore  [MW] Day Ahead/ BZN|AT": forecast,
                "Generation - Wind Onshore  [MW] Intraday / BZN|AT": measured,
            },
        ),
        written(
            tmp_path / "Actual Generation per Production Type.csv",
            {
                header: cells,
                "Biomass  - Actual Aggregated [MW]": 5,
                "Wind Offshore  - Actual Aggregated [MW]": "n/e",
                "Wind Onshore  - Actual Aggregated [MW]": measured,
            },
        ),
    ]
    for path in files if "-03-" in start else ():
        blank = f"31.03.2024 02:00 - 31.03.2024 03:00{suffix},,,\n31.03.2024 03:00"
        path.write_text(path.read_text().replace("\n31.03.2024 03:00", f"\n{blank}"))
    options = {"timezone": BERLIN} if not suffix else {}
    assert_errors(result := fit(files, **options), measured - forecast, "Wind Onshore")
    assert "lack of a forecast or a measurement: 'Wind Offshore'" in said(result)


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_entsoe_style_new_site(tmp_path, start):
    forecast, measured = smooth(start, 48)
    cells = ranges(
        forecast.index, "%d/%m/%Y %H:%M:%S", lambda time: time.weekday() == 6 and time.hour in (2, 3)
    )
    values = {"Day-ahead (MW)": forecast, "Intraday (MW)": "", "Actual (MW)": measured}
    path = written(tmp_path / "GUI.csv", {"MTU (CET/CEST)": cells, "Area": "BZN|AT", **values})
    assert_errors(fit(path), measured - forecast)


def test_entsoe_style_file_library(tmp_path, day):
    times, forecast, measured = day

    def monthly(name, column, mw):
        kinds = {
            "ProductionType": np.tile(["Wind Onshore", "Solar"], 48),
            column: mw.repeat(2) * np.tile([1, 2], 48),
        }
        columns = {
            "DateTime(UTC)": clock(times.repeat(2)),
            "ResolutionCode": "PT60M",
            "AreaMapCode": "AT",
            **kinds,
        }
        return written(tmp_path / name, columns | {"UpdateTime(UTC)": "2024-07-01 09:00:00"}, sep="\t")

    files = [
        monthly("forecasts.csv", "DayAheadGenerationForecast[MW]", forecast),
        monthly("generation.csv", "ActualGenerationOutput[MW]", measured),
    ]
    assert_errors(fit(files, where="ProductionType=Wind Onshore"), measured - forecast)


def test_a_value_in_the_hour_that_spring_skips_is_refused(tmp_path):
    forecast, measured = smooth("2024-03-30", 48)
    columns = {"time": clock(forecast.index, "Etc/GMT-1"), "forecast": forecast, "actual": measured}
    with pytest.raises(InputError, match=r"row 27: 2024-03-31 02:00 does not exist .* Etc/GMT-1"):
        fit(path := written(tmp_path / "wind.csv", columns), timezone=BERLIN)
    assert_errors(fit(path, timezone="Etc/GMT-1"), measured - forecast)


@pytest.mark.parametrize(
    ("options", "added_mw"), [({}, 0), ({"gate_closure": "09:00"}, 7), ({"gate_closure": "24:00"}, 3)]
)
def test_of_several_issues_the_last_before_the_market_closes_is_taken(tmp_path, day, options, added_mw):
    times, forecast, measured = day
    issues = [
        pd.DataFrame(
            {"publishTime": times.normalize() + hours * HOUR, "startTime": times, "generation": forecast + mw}
        )
        for hours, mw in ((-3, 3), (-13, 0), (2, 9), (-20, 7))
    ]
    pd.concat(issues).to_json(tmp_path / "forecast.json", orient="records", date_format="iso")
    columns = {"startTime": times, "settlementPeriod": 2 * times.hour + 3, "generation": measured}
    result = fit([tmp_path / "forecast.json", written(tmp_path / "outturn.csv", columns)], **options)
    assert_errors(result, measured - forecast - added_mw)
    assert "on the day before" in said(result) and "Left out 144 other rows" in said(result)


def test_issues_under_another_header_are_refused_with_the_option(tmp_path, day):
    times, forecast, measured = day
    issues = [
        pd.DataFrame(
            {"start": times, "sent": times.normalize() - hours * HOUR, "forecast": mw, "actual": measured}
        )
        for hours, mw in ((13, forecast), (1, measured))
    ]
    with pytest.raises(InputError, match="--issued with one of: 'sent'"):
        fit(path := written(tmp_path / "wind.csv", pd.concat(issues)))
    assert_errors(fit(path, issued="sent"), measured - forecast)


@pytest.mark.parametrize(("start", "count"), [("2023-10-29", 50), ("2023-03-26", 46), ("2023-06-20", 48)])
def test_elexon_style_settlement_periods(tmp_path, start, count):
    forecast, measured = smooth(pd.Timestamp(start, tz="Europe/London"), count, "30min")
    columns = {"Settlement Date": start, "Settlement Period": range(1, count + 1)}
    path = written(tmp_path / "wind.csv", columns | {"Forecast (MW)": forecast, "Outturn (MW)": measured})
    assert_errors(fit(path, timezone="Europe/London"), measured - forecast, step=HOUR / 2)


@pytest.mark.parametrize(
    ("start", "first_day"),
    [
        ("2024-11-03", range(1, 26)),
        ("2024-11-03", [1, 2, *range(2, 25)]),
        ("2024-11-03", [1, 2, 25, *range(3, 25)]),
        ("2024-11-03", ["01:00", "02:00", "02:00*", *(f"{hour:02}:00" for hour in range(3, 25))]),
        ("2024-03-10", range(1, 24)),
        ("2024-03-10", [1, 2, *range(4, 25)]),
        ("2024-03-10", [1, *range(3, 25)]),
    ],
)
def test_ercot_style_hours_on_a_day_of_clock_change(tmp_path, start, first_day):
    hours = [*first_day, *range(1, 25)]
    forecast, measured = smooth(pd.Timestamp(start, tz=CHICAGO), len(hours))
    columns = {"DELIVERY_DATE": clock(forecast.index, CHICAGO, "%m/%d/%Y"), "HOUR_ENDING": hours}
    path = written(
        tmp_path / "wind.csv", columns | {"SYSTEM_WIDE_GEN": measured, "STWPF_SYSTEM_WIDE": forecast}
    )
    result = fit(path, forecast="STWPF", measured="SYSTEM_WIDE_GEN", month_first=True, timezone=CHICAGO)
    assert_errors(result, measured - forecast)


def test_hours_with_their_intervals(tmp_path):
    forecast, measured = smooth("2024-06-13", 96, "15min")
    times = forecast.index
    columns = {
        "DeliveryDate": times.date,
        "DeliveryHour": times.hour + 1,
        "DeliveryInterval": times.minute // 15 + 1,
    }
    path = written(tmp_path / "wind.csv", columns | {"forecast": forecast, "actual": measured})
    assert_errors(fit(path), measured - forecast, step=HOUR / 4)


def test_nyiso_style_days_with_a_zone_column_and_a_reading_between_the_steps(tmp_path):
    forecast, measured = smooth("2024-11-03 03:00", 60, "5min")
    times = forecast.index.insert(3, forecast.index[2] + pd.Timedelta(seconds=154)).tz_convert(
        "America/New_York"
    )
    columns = {"Time Stamp": times.strftime(US), "Time Zone": times.strftime("%Z")}
    values = {"forecast": np.insert(forecast, 3, 0), "actual": np.insert(measured, 3, 500)}
    result = fit(written(tmp_path / "wind.csv", columns | values), month_first=True)
    assert_errors(result, measured - forecast, step=HOUR / 12)
    assert "left out 1 of its rows, which lie between the steps of 5 minutes" in said(result)


@pytest.mark.parametrize("header", ["start", "end"])
def test_a_step_that_changes_is_averaged_and_energy_follows_it(tmp_path, day, header):
    times, forecast, measured = day
    parts = np.repeat([1, 4], [30, 18])
    starts = times[:30].append(pd.date_range(times[30], periods=72, freq="15min"))
    hours = 1 / parts.repeat(parts)
    marks = starts + pd.to_timedelta(hours * (header == "end"), "h")
    values = {"forecast MWh": forecast.repeat(parts) * hours, "actual MWh": measured.repeat(parts) * hours}
    assert_errors(
        result := fit(written(tmp_path / "wind.csv", {header: clock(marks), **values})), measured - forecast
    )
    assert "steps of 15 minutes and 60 minutes were averaged" in said(result)


def test_rows_that_repeat_exactly_count_once(tmp_path, day):
    times, forecast, measured = day
    table = pd.DataFrame({"time": clock(times), "forecast": forecast, "actual": measured})
    path = written(tmp_path / "wind.csv", table)
    path.write_text(path.read_text() + table[:2].to_csv(index=False))
    assert_errors(result := fit(path), measured - forecast)
    assert "counted once, 2 rows" in said(result) and "as the header again" in said(result)


def test_rte_style_file_with_a_footer(tmp_path):
    forecast, measured = smooth("2024-06-13", 96, "15min")
    times, measured = forecast.index, measured[::2]
    columns = {
        "Date": clock(times, "Europe/Paris", "%Y-%m-%d"),
        "Heures": clock(times, "Europe/Paris", "%H:%M"),
    }
    values = {"Consommation": measured.reindex(times), "Prévision J-1": forecast, "Prévision J": 1}
    path = written(tmp_path / "eCO2mix.xls", columns | values, sep="\t", encoding="cp1252")
    path.write_bytes(path.read_bytes() + b"RTE ne pourra pas etre tenu responsable.\n")
    result = fit(path, measured="Consommation", timezone="Europe/Paris")
    assert_errors(result, measured - forecast.resample("30min").mean(), step=HOUR / 2)
    assert "as a heading or note" in said(result)


def test_aemo_style_report(tmp_path, day):
    times, forecast, measured = day
    ends = clock(times + HOUR, "Australia/Brisbane", "%Y/%m/%d %H:%M:%S")
    columns = {"I": "D", "DISPATCH": "DISPATCH", "1": 1, "SETTLEMENTDATE": ends, "DUID": "WF1"}
    path = written(tmp_path / "PUBLIC.CSV", columns | {"UIGF": forecast, "SCADAVALUE": measured})
    path.write_text(
        f'C,NEMP.WORLD,X,AEMO,PUBLIC,2024/06/16,04:00:14,1,X,2\n{path.read_text()}C,"END OF REPORT",51\n'
    )
    result = fit(path, forecast="UIGF", measured="SCADAVALUE", timezone="Australia/Brisbane")
    assert_errors(result, measured - forecast)


def test_eia_930_style_file(tmp_path, day):
    times, forecast, measured = day
    form, local = "%m/%d/%Y %I:%M:%S %p", times.tz_convert(CHICAGO)
    columns = {
        "Data Date": local.strftime("%m/%d/%Y"),
        "Hour Number": local.hour + 1,
        "Local Time at End of Hour": clock(times + HOUR, CHICAGO, form),
        "UTC Time at End of Hour": clock(times + HOUR, form=form),
        "Net Generation (MW) from Solar": 1,
        "Net Generation (MW) from Wind": measured,
    }
    forecasts = written(tmp_path / "own.csv", {"time": times, "forecast": forecast})
    result = fit(forecasts, measured_file=written(tmp_path / "EIA930.csv", columns), measured="from Wind")
    assert_errors(result, measured - forecast)


def test_caiso_style_files_in_any_order_of_rows(tmp_path, day):
    times, forecast, measured = day
    table = pd.DataFrame(
        {
            "OPR_DT": clock(times, "America/Los_Angeles", "%Y-%m-%d"),
            "OPR_HR": times.tz_convert("America/Los_Angeles").hour + 1,
            "INTERVALSTARTTIME_GMT": clock(times, form="%Y-%m-%dT%H:%M:%S-00:00"),
            "INTERVALENDTIME_GMT": clock(times + HOUR, form="%Y-%m-%dT%H:%M:%S-00:00"),
            "RENEWABLE_TYPE": "Wind",
            "GROUP": 3,
        }
    )
    files = [
        written(tmp_path / f"{run}.csv", table.assign(MW=mw.to_numpy()).sample(frac=1, random_state=0))
        for run, mw in (("DAM", forecast), ("ACTUAL", measured))
    ]
    result = fit(files[0], measured_file=files[1], column="MW", where="RENEWABLE_TYPE=Wind")
    assert_errors(result, measured - forecast)


def test_energinet_style_files(tmp_path, day):
    times, forecast, measured = day
    columns = {"HourUTC": clock(times), "HourDK": clock(times, "Europe/Copenhagen"), "PriceArea": "DK1"}
    values = (
        {"ForecastDayAhead": forecast, "Forecast5Hour": 1},
        {"OffshoreWindGe100MW_MWh": measured, "Solar": 1},
    )
    files = [
        written(tmp_path / f"{n}.csv", columns | one, sep=";", decimal=",") for n, one in enumerate(values)
    ]
    assert_errors(fit(files[0], measured_file=files[1], measured="OffshoreWindGe"), measured - forecast)


def test_files_of_one_day_each_settle_the_order_of_day_and_month_together(tmp_path, day):
    times, forecast, measured = (one.copy() for one in day)
    forecast.index = measured.index = times = times - 24 * HOUR
    table = pd.DataFrame({"time": clock(times, form=US), "forecast": forecast, "actual": measured})
    files = [written(tmp_path / "a.csv", table[:24]), written(tmp_path / "b.csv", table[24:])]
    assert_errors(fit(files), measured - forecast)


def test_miso_style_hours_ending_on_standard_time(tmp_path, day):
    times, forecast, measured = day
    local = times.tz_convert("Etc/GMT+5")
    columns = {"Market Day": local.strftime("%m/%d/%Y"), "Hour Ending": local.hour + 1, "MWh": measured}
    forecasts = written(tmp_path / "a.csv", {"DateTimeEST": clock(times, "Etc/GMT+5"), "Value": forecast})
    result = fit(forecasts, measured_file=written(tmp_path / "b.csv", columns), timezone="Etc/GMT+5")
    assert_errors(result, measured - forecast)


def test_nyiso_style_fuel_mix_whose_header_misnames_its_unit(tmp_path, day):
    times, forecast, measured = day
    ends = (
        (pd.date_range(times[0], periods=48 * 12, freq="5min") + HOUR / 12)
        .tz_convert("America/New_York")
        .repeat(2)
    )
    columns = {"Time Stamp": ends.strftime(US), "Time Zone": "EDT", "Fuel Category": ["Hydro", "Wind"] * 576}
    mix = written(tmp_path / "mix.csv", columns | {"Gen MWh": measured.repeat(24) * np.tile([9, 1], 576)})
    forecasts = written(tmp_path / "own.csv", {"time": times, "forecast": forecast})
    options = {"where": "Fuel Category=Wind", "times_mark": "measured=end", "unit": "measured=MW"}
    assert_errors(fit(forecasts, measured_file=mix, **options), measured - forecast)


@pytest.mark.parametrize(
    "columns",
    [
        lambda times: {"Interval": clock(times + HOUR), "IntervalEnd": clock(times + HOUR)},
        lambda times: {
            "Forecast Time UTC": clock(times.normalize() - 14 * HOUR),
            "Interval Start": clock(times),
        },
        lambda times: {"end": clock(times + HOUR - pd.Timedelta(seconds=1), form=US)},
        lambda times: {"time": clock(times, CHICAGO), "Time Zone": "CPT"},
        lambda times: {
            "Date": times.date,
            "Hours": [f"{hour:02} - {(hour + 1) % 24:02}" for hour in times.hour],
        },
        lambda times: {"Date": times.strftime("%Y%m%d"), "Time": times.strftime("%H%M")},
    ],
)
def test_other_ways_to_give_the_time(tmp_path, day, columns):
    times, forecast, measured = day
    path = written(tmp_path / "wind.csv", columns(times) | {"forecast": forecast, "actual": measured})
    assert_errors(fit(path), measured - forecast)


def test_a_share_of_capacity_is_warned_of(tmp_path, day):
    times, forecast, measured = day
    path = written(
        tmp_path / "wind.csv", {"time": times, "forecast (%)": forecast / 7, "actual (%)": measured / 7}
    )
    assert "share of capacity" in fit(path).warnings[0]


@pytest.mark.parametrize(
    ("unit", "per_mw"), [("[kWel]", 1e3), ("(кВт)", 1e3), ("TWh", 1e-6), ("gigawatt", 1e-3)]
)
def test_a_unit_that_a_market_knows_is_known_to_fit(tmp_path, day, unit, per_mw):
    times, forecast, measured = day
    columns = {f"forecast {unit}": forecast * per_mw, f"actual {unit}": measured * per_mw}
    assert_errors(fit(written(tmp_path / "wind.csv", {"time": clock(times)} | columns)), measured - forecast)


def test_a_title_may_give_the_clock_and_the_end_of_the_interval(tmp_path, day):
    times, forecast, measured = day
    columns = {"time": clock(times + HOUR, BERLIN), "MW hour-ahead forecast": forecast, "actual": measured}
    path = written(tmp_path / "wind.csv", columns)
    path.write_text(f"Wind (CET/CEST)\nStamps mark the end of each interval\n{path.read_text()}")
    assert_errors(fit(path), measured - forecast)
