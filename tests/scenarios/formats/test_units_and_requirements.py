"""The tables without buses are read as the others are, and nothing in them is rounded twice."""

import pytest

from scenarios import InputError, load_market, write_market
from scenarios.market.variants import without
from sim.jobs.sweep import markets_at
from tests.scenarios.formats.test_later_inputs import folder

GENERATORS = "name,bus,capacity_mw,cost,up_mw\nA,1,100,10,50\nB,1,100,20,50\n"


def read(path, **files):
    return load_market(folder(path / "m", 3, **{"generators": GENERATORS} | files))


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("reserves", "name,requirement_mw\nA,20\nB,40\nTotal,60\n"),
        ("reserves", "name,requirement_mw\nA,20\nB,40\n,60\n"),
        ("reserves", "name,direction,requirement_mw\nA,up,20\nB,up,40\nTotal reserve,,60\n"),
        ("units", "name,start_cost\nA,20\nB,40\nSum,60\n"),
    ],
)
def test_a_total_is_left_out_with_a_note(tmp_path, key, text):
    market = read(tmp_path, **{key: text})
    assert getattr(market, key).name == ("A", "B")
    assert any("as a total of other rows" in note for note in market.notes)


def test_a_requirement_called_total_that_sums_nothing_is_kept(tmp_path):
    assert len(read(tmp_path, reserves="name,requirement_mw\nA,20\nB,40\nTotal,75\n").reserves) == 3


@pytest.mark.parametrize(
    ("column", "unit"),
    [
        ("ramp_up_mw", "MW/h"),
        ("ramp_down_mw", "[MW per hour]"),
        ("min_up_h", "hours"),
        ("stop_cost", "$/stop"),
    ],
)
def test_a_row_of_units_is_read(tmp_path, column, unit):
    assert getattr(read(tmp_path, units=f"name,{column}\n,{unit}\nA,30\n").units, column) == [30]


@pytest.mark.parametrize(("column", "unit"), [("ramp_up_mw", "MW/min"), ("start_limit_mw", "MW/h")])
def test_another_unit_is_refused(tmp_path, column, unit):
    with pytest.raises(InputError, match=f"given in '{unit}'"):
        read(tmp_path, units=f"name,{column}\n,{unit}\nA,30\n")


def test_hours_are_rounded_after_overrides_copies_and_sweeps(tmp_path):
    market = read(tmp_path, units="name,min_up_h\nA,1.5\nB,0.1\n")
    write_market(market, tmp_path / "copy")
    for source in (market, tmp_path / "copy"):
        swept = markets_at(source, "units.min_up_h", [1, 2, 30], {"without": "ramps"})
        assert [one.units.min_up_h.tolist() for one in swept.values()] == [[2, 1], [3, 1], [45, 3]]


def test_a_limit_of_zero_in_one_hour_is_called_no_outage(tmp_path):
    series = {"lines.limit_mw": "time,T\n2024-01-01 00:00,9\n2024-01-01 01:00,0\n"}
    market = read(tmp_path, lines="name,from_bus,to_bus,reactance\nT,1,2,0.1\n", **series)
    assert any("on T, but is not an outage" in note and "remove its row" in note for note in market.notes)


def test_a_unit_below_its_minimum_is_out_and_stays_so_when_relaxed(tmp_path):
    hours = "time,A\n2024-01-01 00:00,{}\n2024-01-01 01:00,{}\n2024-01-01 02:00,{}\n"
    files = {
        "generators": "name,bus,capacity_mw,min_mw,cost\nA,1,,40,10\nB,1,100,0,20\n",
        "generators.capacity_mw": hours.format(90, 30, 90),
    }
    with pytest.raises(InputError, match=r"min_mw of 'A' is 40.*, above its capacity_mw"):
        load_market(folder(tmp_path / "always-on", 4, **files))
    files |= {
        "units": "name,outage_rate,repair_h,ramp_up_mw\nA,0.1,5,9\n",
        "units.available": hours.format(1, 1, 0),
    }
    market = load_market(folder(tmp_path / "unit", 4, **files))
    assert "A unit is out while its capacity_mw is below its min_mw: A (1 h)." in market.notes
    rows = without(market, "commitment").day(0).generators
    assert rows.capacity_mw.T.tolist() == [[90, 0, 0], [100, 100, 100]]
    assert rows.outage_rate.tolist() == [0.1, 0]


def test_a_column_of_remarks_is_left_out_with_a_note(tmp_path):
    market = read(tmp_path, units="name,start_cost,Remarks\nA,5,from the owner\n")
    assert any("left out 'Remarks'" in note for note in market.notes)


def test_not_available_is_no_unit(tmp_path):
    with pytest.raises(InputError, match="row 2: 'n/a' in the column 'demand_mw' is not a number"):
        read(tmp_path, loads="name,bus,demand_mw\nL,1,n/a\nM,1,5\n")
