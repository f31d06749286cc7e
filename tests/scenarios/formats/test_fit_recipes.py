"""Each publisher's command, as docs/wind.md gives it, on a small file with that publisher's headers."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers.commands import gridsettle
from tests.helpers.histories import HOUR, clock, smooth, write_elia, write_smard, written

pytestmark = pytest.mark.usefixtures("quick_shapes")

PAGE = (Path(__file__).parents[3] / "docs" / "wind.md").read_text(encoding="utf-8")
TABLE = PAGE.partition("| Publisher |")[2].partition("\n\n")[0]
COMMANDS = dict(re.findall(r"^\| (.+?) \| `(.+?)`", TABLE, re.MULTILINE))
FORECAST, MEASURED = smooth("2024-06-03", 72)
TIMES, ENDS = FORECAST.index, FORECAST.index + HOUR
US, ISO = "%m/%d/%Y %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ"
OTHER = 5000 + FORECAST[::-1].to_numpy()  # for every column that is not to be read


def rows(header, cells, *others):
    """`cells` fill some columns of a header, and each of `others` adds rows with some of them changed."""
    table = pd.DataFrame({name: cells.get(name, OTHER) for name in header.split(",")}, TIMES)
    assert cells.keys() <= set(table)
    return pd.concat([table, *(table.assign(**other) for other in others)]).sort_index(kind="stable")


def pair(forecasts, measurements, **options):
    written("F", forecasts, **options)
    written("A", measurements, **options)


def own(zone=None):
    times = clock(TIMES, zone, US) if zone else clock(TIMES, form=ISO)
    return {"Time Stamp": times, "Wind Forecast": FORECAST}


def hours_ending(zone):
    return TIMES.tz_convert(zone).hour + 1


def market_time_units(form):
    return clock(TIMES, "CET", form) + " - " + clock(ENDS, "CET", form)


def farms(mw):
    return pd.DataFrame({"north": mw, "south": mw})


def elia():
    write_elia(Path("FILES"), farms(FORECAST / 4), farms(FORECAST / 4 + MEASURED - FORECAST))


def smard():
    write_smard(Path("Prognostizierte_Erzeugung_Day-Ahead.csv"), farms(FORECAST), "Berechnete Auflösungen")
    write_smard(Path("Realisierte_Erzeugung.csv"), farms(MEASURED), "Originalauflösungen")
    return {"F": "Prognostizierte_Erzeugung_Day-Ahead.csv", "A": "Realisierte_Erzeugung.csv"}


def rts_gmlc():
    Path("FOLDER").mkdir()
    days = {"Year": TIMES.year, "Month": TIMES.month, "Day": TIMES.day, "Period": TIMES.hour + 1}
    for name, mw in (("DAY_AHEAD", FORECAST), ("REAL_TIME", MEASURED)):
        written(f"FOLDER/{name}_wind.csv", days | {"309_WIND_1": mw})


def entsoe_old_site():
    times, fuels = market_time_units("%d.%m.%Y %H:%M"), ("Solar", "Wind Offshore", "Wind Onshore")
    forecasts = {
        f"Generation - {fuel}  [MW] {horizon} BZN|BE": FORECAST if "Day" in horizon else OTHER
        for fuel in fuels
        for horizon in ("Day Ahead/", "Intraday /", "Current /")
    }
    actuals = {f"{fuel}  - Actual Aggregated [MW]": MEASURED for fuel in ("Biomass", *fuels)}
    actuals |= {
        "Marine  - Actual Aggregated [MW]": "n/e",
        "Hydro Pumped Storage  - Actual Consumption [MW]": 1,
    }
    pair({"MTU (CET/CEST)": times} | forecasts, {"Area": "BZN|BE", "MTU": times + " (CET/CEST)"} | actuals)


def entsoe_new_site():
    cells = {"MTU (CET/CEST)": market_time_units("%d/%m/%Y %H:%M:%S"), "Area": "BZN|AT"}
    header = "MTU (CET/CEST),Area,Day-ahead (MW),Intraday (MW),Current (MW),Actual (MW)"
    written("FILE", rows(header, cells | {"Day-ahead (MW)": FORECAST, "Actual (MW)": MEASURED}))


def entsoe_file_library():
    keys = {"DateTime(UTC)": clock(TIMES), "ResolutionCode": "PT60M", "AreaCode": "10YAT-APG------L"}
    keys |= {"AreaDisplayName": "Austria (AT)", "AreaTypeCode": "BZN/CTA/CTY", "AreaMapCode": "AT"}
    keys |= {"ProductionType": "Wind Onshore"}

    def table(names, mw):
        header, value = ",".join([*keys, *names, "UpdateTime(UTC)"]), names[0]
        others = {"ProductionType": "Solar", value: OTHER}, {"AreaMapCode": "BE", value: OTHER}
        return rows(header, keys | {value: mw, "UpdateTime(UTC)": "2024-07-01 09:00:00"}, *others)

    forecasts = [f"{horizon}GenerationForecast[MW]" for horizon in ("DayAhead", "Intraday", "Current")]
    actuals = ["ActualGenerationOutput[MW]", "ActualConsumption[MW]"]
    pair(table(forecasts, FORECAST), table(actuals, MEASURED), sep="\t")


def elexon():
    issued = TIMES.tz_convert("Europe/London").normalize() - 16 * HOUR
    cells = {
        "dataset": "WINDFOR",
        "publishTime": clock(issued, form=ISO),
        "startTime": clock(TIMES, form=ISO),
    }
    later = {"publishTime": clock(issued + 12 * HOUR, form=ISO), "generation": OTHER}
    forecasts = rows("dataset,publishTime,startTime,generation", cells | {"generation": FORECAST}, later)
    cells |= {"dataset": "FUELHH", "publishTime": clock(ENDS, form=ISO), "fuelType": "WIND"}
    cells |= {"settlementDate": clock(TIMES, "Europe/London", "%Y-%m-%d"), "generation": MEASURED}
    cells |= {"settlementPeriod": 2 * hours_ending("Europe/London") - 1}
    half = {"startTime": clock(TIMES + HOUR / 2, form=ISO), "settlementPeriod": cells["settlementPeriod"] + 1}
    header = "dataset,publishTime,startTime,settlementDate,settlementPeriod,fuelType,generation"
    pair(forecasts, rows(header, cells, half, {"fuelType": "CCGT", "generation": OTHER}))


def energinet():
    keys = {"HourUTC": clock(TIMES), "HourDK": clock(TIMES, "CET"), "PriceArea": "DK1"}
    cells = {"ForecastType": "Onshore Wind", "ForecastDayAhead": FORECAST}
    cells |= {"TimestampUTC": clock(TIMES - HOUR / 4), "TimestampDK": clock(TIMES - HOUR / 4, "CET")}
    header = (
        "HourUTC,HourDK,PriceArea,ForecastType,ForecastDayAhead,ForecastIntraday,Forecast5Hour,Forecast1Hour,"
        "ForecastCurrent,TimestampUTC,TimestampDK"
    )
    east = {"PriceArea": "DK2"}
    forecasts = rows(header, keys | cells, east, {"ForecastType": "Solar", "ForecastDayAhead": OTHER})
    header = (
        "HourUTC,HourDK,PriceArea,CentralPowerMWh,OffshoreWindLt100MW_MWh,OffshoreWindGe100MW_MWh,"
        "OnshoreWindLt50kW_MWh,OnshoreWindGe50kW_MWh,GrossConsumptionMWh"
    )
    pair(forecasts, rows(header, keys | {"OnshoreWindGe50kW_MWh": MEASURED}, east), sep=";", decimal=",")


def rte():
    header = (
        "Périmètre,Nature,Date,Heures,Consommation,Prévision J-1,Prévision J,Fioul,Charbon,Gaz,Nucléaire,"
        "Eolien,Solaire,Hydraulique,Eolien terrestre,Eolien offshore"
    )
    cells = {"Périmètre": "France", "Nature": "Données temps réel", "Eolien": MEASURED}
    cells |= {"Date": clock(TIMES, "CET", "%Y-%m-%d"), "Heures": clock(TIMES, "CET", "%H:%M")}
    pair(own("CET"), rows(header, cells), sep="\t", encoding="cp1252")


def aemo():
    def report(path, table, header, value, mw):
        cells = {"I": "D", "DISPATCH": "DISPATCH", table: table, "6": 6, "DUID": "BANGOWF1", value: mw}
        cells["SETTLEMENTDATE"] = clock(ENDS, "Australia/Brisbane", "%Y/%m/%d %H:%M:%S")
        body = rows(f"I,DISPATCH,{table},6,SETTLEMENTDATE,{header}", cells, {"DUID": "BW01", value: OTHER})
        first = "C,NEMP.WORLD,NEXT_DAY_DISPATCH,AEMO,PUBLIC,2024/06/16,04:00:14,1,NEXT_DAY_DISPATCH,2"
        Path(path).write_text(f'{first}\n{body.to_csv(index=False)}C,"END OF REPORT",147\n')

    header = "RUNNO,DUID,DISPATCHINTERVAL,INITIALMW,TOTALCLEARED,AVAILABILITY,SEMIDISPATCHCAP,UIGF"
    report("F", "UNIT_SOLUTION", header, "UIGF", FORECAST)
    report("A", "UNIT_SCADA", "DUID,SCADAVALUE", "SCADAVALUE", MEASURED)


def bpa():
    form, area = "%m/%d/%y %H:%M", "IN BPA CONTROL AREA (MW; SCADA"
    cells = {
        "Date/Time": clock(TIMES, "America/Los_Angeles", form),
        "Date/Time (UTC)": clock(TIMES, form=form),
        f"TOTAL WIND BASE SCHEDULE (FORECAST) {area} 1)": OTHER,
        f"TOTAL WIND BASEPOINT (FORECAST) {area} 2)": FORECAST,
        f"TOTAL WIND GENERATION  {area} 3)": MEASURED,
        "TOTAL BPA CONTROL AREA LOAD (MW; SCADA 4)": OTHER,
        f"TOTAL SOLAR Basepoint (FORECAST) {area} 5)": OTHER,
    }
    pd.DataFrame(cells).to_excel("year.xlsx", index=False, startrow=1)
    return {"FILE": "year.xlsx"}


def caiso():
    header = (
        "OPR_DT,OPR_HR,OPR_INTERVAL,INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,TRADING_HUB,RENEWABLE_TYPE,"
        "MARKET_RUN_ID_POS,RENEW_POS,MW,MARKET_RUN_ID,GROUP"
    )
    zone, form = "America/Los_Angeles", "%Y-%m-%dT%H:%M:%S-00:00"
    cells = {"OPR_DT": clock(TIMES, zone, "%Y-%m-%d"), "OPR_HR": hours_ending(zone), "OPR_INTERVAL": 0}
    cells |= {"INTERVALSTARTTIME_GMT": clock(TIMES, form=form), "INTERVALENDTIME_GMT": clock(ENDS, form=form)}
    cells |= {"TRADING_HUB": "NP15", "RENEWABLE_TYPE": "Wind"}
    others = {"TRADING_HUB": "SP15"}, {"RENEWABLE_TYPE": "Solar", "MW": OTHER}
    runs = (("DAM", FORECAST), ("ACTUAL", MEASURED))
    pair(*(rows(header, cells | {"MARKET_RUN_ID": run, "MW": mw}, *others) for run, mw in runs))


def eia_balance():
    form, zone, wind = "%m/%d/%Y %I:%M:%S %p", "America/Chicago", "Net Generation (MW) from Wind"
    cells = {"Balancing Authority": "ERCO", "Data Date": clock(TIMES, zone, "%m/%d/%Y")}
    cells |= {"Hour Number": hours_ending(zone), "Local Time at End of Hour": clock(ENDS, zone, form)}
    cells |= {"UTC Time at End of Hour": clock(ENDS, form=form), wind: MEASURED}
    header = ",".join(
        [*cells, "Demand Forecast (MW)", "Demand (MW)", f"{wind} (Imputed)", f"{wind} (Adjusted)"]
    )
    pair(own(), rows(header, cells, {"Balancing Authority": "SWPP", wind: OTHER}))


def eia_authority():
    zone = "America/Chicago"
    cells = {"BA": "ERCO", "UTC time": clock(ENDS), "Local date": clock(TIMES, zone, "%Y-%m-%d")}
    cells |= {"Hour": hours_ending(zone), "Local time": clock(ENDS, zone), "Time zone": "Central"}
    header = ",".join([*cells, "DF,D,NG,TI,NG: COL,NG: SUN,NG: WND"])
    pair(own(), rows(header, cells | {"NG: WND": MEASURED}))


def ercot():
    header = (
        "DELIVERY_DATE,HOUR_ENDING,SYSTEM_WIDE_GEN,COP_HSL_SYSTEM_WIDE,STWPF_SYSTEM_WIDE,WGRPP_SYSTEM_WIDE,"
        "GEN_LZ_WEST,STWPF_LZ_WEST,SYSTEM_WIDE_HSL,DSTFlag"
    )
    cells = {"DELIVERY_DATE": clock(TIMES, "America/Chicago", "%m/%d/%Y"), "DSTFlag": "N"}
    cells |= {"HOUR_ENDING": hours_ending("America/Chicago")}
    written("FILE", rows(header, cells | {"SYSTEM_WIDE_GEN": MEASURED, "STWPF_SYSTEM_WIDE": FORECAST}))


def miso():
    zone = "Etc/GMT+5"
    times, hours = clock(TIMES, zone, "%Y-%m-%d %I:%M:%S %p"), hours_ending(zone)
    actuals = {"Market Day": clock(TIMES, zone, "%m/%d/%Y"), "Hour Ending": hours, "MWh": MEASURED}
    pair({"DateTimeEST": times, "HourEndingEST": hours, "Value": FORECAST}, actuals)


def nyiso():
    zone = "America/New_York"
    cells = {"Time Stamp": clock(ENDS, zone, US), "Time Zone": "EDT", "Fuel Category": "Wind"}
    hydro = {"Fuel Category": "Hydro", "Gen MW": OTHER}
    pair(own(zone), rows("Time Stamp,Time Zone,Fuel Category,Gen MW", cells | {"Gen MW": MEASURED}, hydro))


def spp():
    cells = {"Interval": clock(ENDS, "America/Chicago", US), "GMTIntervalEnd": clock(ENDS, form=US)}
    header = "Interval,GMTIntervalEnd,MTLF,Actual Load,MTWF,Actual Wind"
    written("FILE", rows(header, cells | {"MTWF": FORECAST, "Actual Wind": MEASURED}))


WRITERS = {
    "Elia": elia,
    "SMARD": smard,
    "RTS-GMLC": rts_gmlc,
    "ENTSO-E, old site": entsoe_old_site,
    "ENTSO-E, new site": entsoe_new_site,
    "ENTSO-E, file library": entsoe_file_library,
    "Elexon": elexon,
    "Energinet": energinet,
    "RTE": rte,
    "AEMO, one table a file": aemo,
    "BPA, as `.xlsx`": bpa,
    "CAISO OASIS": caiso,
    "EIA-930, balance file": eia_balance,
    "EIA-930, one authority": eia_authority,
    "ERCOT": ercot,
    "MISO": miso,
    "NYISO": nyiso,
    "SPP": spp,
}


@pytest.mark.parametrize("publisher", WRITERS | COMMANDS)
def test_the_manuals_command_finds_the_errors_that_were_put_in(tmp_path, monkeypatch, publisher):
    monkeypatch.chdir(tmp_path)
    paths = WRITERS[publisher]() or {}
    words = [paths.get(word, word) for word in shlex.split(COMMANDS[publisher])]
    result = gridsettle("fit", *words, "--json").json
    errors, series = MEASURED - FORECAST, next(iter(result["series"].values()))
    assert [series["points"], series["mean_mw"], series["std_mw"]] == pytest.approx(
        [72, errors.mean(), errors.std()]
    )
    assert pd.Timestamp(series["start"]) == TIMES[0] and not result["warnings"]
