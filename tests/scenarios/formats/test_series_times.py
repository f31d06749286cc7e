"""A market's series under other headers, clocks and steps than its own."""

import numpy as np
import pandas as pd
import pytest

from scenarios import InputError, load_market, market_tables
from tests.helpers.histories import HOUR, clock

BERLIN = "Europe/Berlin"


@pytest.fixture
def read(tmp_path):
    def read_demand(columns, demand_mw, settings=f'timezone = "{BERLIN}"'):
        (tmp_path / "series").mkdir(exist_ok=True)
        (tmp_path / "market.toml").write_text(f"format = 1\n{settings}\n")
        (tmp_path / "generators.csv").write_text("name,bus,capacity_mw,cost\nG,1,999,20\n")
        (tmp_path / "loads.csv").write_text("name,bus\nL,1\n")
        frame = pd.DataFrame({"L": demand_mw, **columns})
        frame.to_csv(tmp_path / "series" / "loads.demand_mw.csv", index=False)
        market = load_market(tmp_path)
        return market_tables(market)["series"]["loads.demand_mw"]["L"], " ".join(market.notes)

    return read_demand


SPELLINGS = {
    "utc": lambda times: {"Time (UTC)": clock(times, "UTC")},
    "gmt run together": lambda times: {"GMTIntervalEnd": clock(times + HOUR, "UTC")},
    "offset": lambda times: {"time UTC-5": clock(times, "Etc/GMT+5")},
    "another clock": lambda times: {"MTU (EET/EEST)": clock(times, "Europe/Helsinki")},
    "iana": lambda times: {"time (Asia/Tokyo)": clock(times, "Asia/Tokyo")},
    "city": lambda times: {"Time (New York time)": clock(times, "America/New_York")},
    "singapore": lambda times: {"time_SGT": clock(times, "Asia/Singapore")},
    "packed": lambda times: {"MESS_DATUM": clock(times, BERLIN, "%Y%m%d%H")},
    "packed minutes": lambda times: {"Zeit": clock(times, BERLIN, "%Y%m%d%H%M")},
    "unix": lambda times: {"epoch": times.as_unit("s").asi8},
    "unix milliseconds": lambda times: {"ts": times.as_unit("ms").asi8},
    "ends": lambda times: {"Hour Ending": clock(times + HOUR, BERLIN)},
    "start and end": lambda times: {"from": clock(times, BERLIN), "to": clock(times + HOUR, BERLIN)},
    "date and clock": lambda times: {
        "date": clock(times, BERLIN, "%d.%m.%Y"),
        "time": clock(times, BERLIN, "%H:%M"),
    },
    "hours from 0": lambda times: {"date": times.date, "hour": times.hour},
    "hours from 1": lambda times: {"date": times.date, "hour": times.hour + 1},
    "hours in turn": lambda times: {"Day": times.date, "HE": (times - times.normalize()) // HOUR + 1},
    "calendar": lambda times: {
        "Year": times.year,
        "Month": times.month,
        "Day": times.day,
        "Hour": times.hour,
    },
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
def test_every_spelling_gives_the_same_hours_through_a_clock_change(read, spelling, day):
    times = pd.date_range(day, periods=72, freq="h", tz=BERLIN)
    demand, notes = read(SPELLINGS[spelling](times), np.arange(72))
    assert list(demand.index) == list(times) and demand.tolist() == list(range(72))
    assert "loads.demand_mw.csv: " in notes


QUARTERS = pd.date_range("2024-10-27", periods=40, freq="15min", tz=BERLIN)


@pytest.mark.parametrize(("header", "shift"), [("time", "0min"), ("Interval End", "15min")])
def test_quarter_hours_are_averaged_to_hours_with_a_note(read, header, shift):
    demand, notes = read({header: clock(QUARTERS + pd.Timedelta(shift), BERLIN)}, np.arange(40))
    assert list(demand.index) == list(QUARTERS[::4]) and demand.tolist() == list(np.arange(1.5, 40, 4))
    assert "averaged from 15 minutes to hours" in notes


def test_a_step_may_change_on_the_way(read):
    times = pd.date_range("2024-10-26 16:00", periods=8, freq="h", tz=BERLIN).append(QUARTERS)
    demand, notes = read({"time": clock(times, BERLIN)}, np.arange(48))
    assert demand.tolist() == [*range(8), *np.arange(9.5, 48, 4)]
    assert "steps of 15 minutes and 60 minutes" in notes


@pytest.mark.parametrize(
    ("times", "demand_mw", "words"),
    [
        (QUARTERS.delete(2), 1, "no row for 2024-10-27 00:30"),
        (QUARTERS[1:], 1, "starts within an hour.*'interval end'"),
        (QUARTERS, [1, np.nan] + [1] * 38, "row 3: .* at 2024-10-27 00:15 CEST is empty"),
    ],
)
def test_an_hour_is_not_averaged_from_a_part_of_it(read, times, demand_mw, words):
    with pytest.raises(InputError, match=words):
        read({"time": clock(times, BERLIN)}, demand_mw)


@pytest.mark.parametrize("start", ["2024-11-04", "2024-04-11"])
def test_the_markets_start_settles_the_order_of_day_and_month(read, start):
    cells = {"time": ["04/11/2024 00:00", "04/11/2024 01:00"]}
    demand, notes = read(cells, 1, f"hours = 2\nstart = {start}")
    assert demand.index[0] == pd.Timestamp(start, tz="UTC") and "which gives the start" in notes
    with pytest.raises(InputError, match="is ambiguous"):
        read(cells, 1, "hours = 2")


@pytest.mark.parametrize(
    ("cells", "words", "mended"),
    [
        (
            {"date": "2024-01-15", "hour": [6, 7]},
            "'hour ending'",
            {"date": "2024-01-15", "hour ending": [6, 7]},
        ),
        ({"time (CST)": ["2024-01-14 22:00"]}, "such as UTC-6", {"time (UTC-6)": ["2024-01-14 22:00"]}),
    ],
)
def test_what_a_header_leaves_open_is_refused_with_a_remedy_that_works(read, cells, words, mended):
    with pytest.raises(InputError, match=words):
        read(cells, 1)
    assert read(mended, 1)[0].index[0] == pd.Timestamp("2024-01-15 05:00", tz=BERLIN)
