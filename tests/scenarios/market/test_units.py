"""Units and reserve requirements as inputs."""

import pickle
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from scenarios import InputError, build_market, load_market, market_tables, with_settings, write_market
from scenarios.market.build import fingerprint, first_days
from scenarios.market.variants import without
from settlement.groups import group_members, grouping_column
from tests.helpers.market_examples import table

HOURS = pd.date_range("2024-01-01", periods=60, freq="h")
ROWS = table(
    "name bus unit min_mw capacity_mw cost fixed_cost up_mw",
    ("Coal 1", "N", "coal", 40, 60, 20, 100, 10),
    ("Coal 2", "N", "Coal", 0, 30, 25, 0, 10),
    ("Gas", "S", "", 10, 50, 60, 20, 5),
    ("gas", "S", "", 5, 20, 70, 7, 5),
)


def build(units=(), reserves=(), **changes):
    inputs = {
        "generators": ROWS,
        "loads": table("name bus demand_mw", ("Town", "S", 70)),
        "lines": table("name from_bus to_bus reactance", ("A", "N", "S", 0.1)),
        "buses": table("name Zone x y", ("N", "north", "1,5", 2), ("S", "south", "east", 3)),
        "units": pd.DataFrame({"name": ["Coal", "Gas"], "start_cost": 500} | dict(units)),
        "reserves": pd.DataFrame(
            {"name": ["All", "North"], "requirement_mw": 10, "zone": ["all", "North"]} | dict(reserves)
        ),
    }
    return build_market(**inputs | changes)


def test_rows_join_units_by_their_column_or_their_name_and_hold_reserve_by_zone():
    market = build({"min_up_h": [2.2, 0], "quick_start": [" No", True]})
    copy = pickle.loads(pickle.dumps(replace(market, series=None)))
    assert copy.unit_of_generator.tolist() == [0, 0, 1, -1]
    assert copy.may_hold.tolist() == [[True] * 4, [True, True, False, False]]
    assert (copy.units.min_up_h.tolist(), copy.units.quick_start.tolist()) == ([3, 1], [0, 1])
    np.testing.assert_equal(copy.bus_coordinates, [[1.5, 2], [np.nan, np.nan]])
    assert not market.notes
    assert group_members(market, grouping_column([market], "Unit")) == {
        "Coal": ["Coal 1", "Coal 2"],
        "Gas": ["Gas"],
        "gas": ["gas"],
        "Town": ["Town"],
    }


def test_the_fingerprint_sees_who_is_in_a_unit_or_a_zone_only_where_that_counts():
    moved = {
        "generators": ROWS.assign(unit=["Coal", "", "", ""]),
        "buses": table("name zone", ("S", "north")),
    }
    plain = market_tables(build()) | {"units": None, "reserves": None}
    for key, frame in moved.items():
        assert fingerprint(build(**{key: frame})) != fingerprint(build())
        assert fingerprint(build_market(**plain | {key: frame})) == fingerprint(build_market(**plain))


def test_a_window_looks_ahead_as_far_as_the_series_go_and_is_stored_whole():
    market = build(series={"reserves.requirement_mw": pd.DataFrame({"All": np.arange(60.0)}, HOURS)})
    assert [market.window(day).hour_count for day in range(3)] == [48, 36, 12]
    assert market.window(1).label == market.day(1).label
    assert market.window(1).hour(30).reserves.requirement_mw.tolist() == [54, 10]
    assert first_days(market, 1).series.hour_count == 48
    assert with_settings(market, look_ahead_h=5).window(0).hour_count == 29
    assert replace(market, series=None).look_ahead_h == 24
    assert build().look_ahead_h == without(market, "commitment").look_ahead_h == 0


@pytest.mark.parametrize("name", ["market", "market.xlsx"])
def test_a_written_market_reads_back_exactly(tmp_path, name):
    columns = {
        "hot_start_cost": [100, None],
        "warm_after_h": [4, None],
        "ramp_up_mw": [None, 9],
        "initial_h": [-3, None],
    }
    market = build(
        columns | {"quick_start": [0, 1]},
        {"shortage_cost": [np.inf, 40], "direction": ["Up", "down"]},
        series={"units.must_run": pd.DataFrame({"Coal": HOURS.hour < 5}, HOURS)},
        settings={"gap": 0.001, "commit_for": "Three winds", "look_ahead_h": 0},
    )
    write_market(market, tmp_path / name)
    assert fingerprint(load_market(tmp_path / name)) == fingerprint(market)


@pytest.mark.parametrize(("settings", "number"), [({}, 1), ({"gap": 0.01}, 1), ({"line_room": "gross"}, 3)])
def test_only_a_new_input_in_use_raises_the_format(tmp_path, settings, number):
    write_market(with_settings(load_market("paper-1"), **settings), tmp_path)
    stored = tomllib.loads((tmp_path / "market.toml").read_text())
    assert (stored["format"], "gap" in stored, (tmp_path / "units.csv").exists()) == (number, False, False)


def test_flags_and_units_are_read_as_people_type_them(tmp_path):
    write_market(build(), tmp_path)
    (tmp_path / "units.csv").write_text(
        "Name;Start cost;min_up_h;Quick start\n;EUR/start;h;\nCoal;1.500,5;2,5;nein\nGas;0;1;TRUE\n"
    )
    (tmp_path / "series").mkdir()
    (tmp_path / "series" / "units.must_run.csv").write_text(
        "time,Gas\n2024-01-01 00:00,yes\n2024-01-01 01:00,False\n"
    )
    units = load_market(tmp_path).day(0).units
    assert (units.start_cost.tolist(), units.quick_start.tolist()) == ([1500.5, 0], [0, 1])
    assert units.must_run.tolist() == [[0, 1], [0, 0]]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"units": {"name": ["Cole", "Gas"]}}, "'Cole' has no row among the generators. Write 'Coal'"),
        ({"units": {"must_run": ["no", "maybe"]}}, "'maybe' in the column 'must_run' is neither"),
        ({"units": {"quick_start": 2}}, "neither true nor false"),
        ({"units": {"min_up_time": 3}}, "no column called 'min_up_time'. Write 'min_up_h'"),
        ({"units": {"min_down_h": [1, -2]}}, "min_down_h of 'Gas' is -2"),
        ({"units": {"hot_start_cost": 100}}, "Give its warm_after_h too"),
        ({"units": {"cold_after_h": 8}}, "Give its warm_start_cost too"),
        ({"units": {"hot_start_cost": 600, "warm_after_h": 2}}, "above its start_cost of 500"),
        (
            {"units": {"hot_start_cost": 1, "warm_after_h": 9, "warm_start_cost": 2, "cold_after_h": 8}},
            "above its cold_after_h",
        ),
        ({"units": {"initial_h": [0, 1]}}, "initial_h of 'Coal' is 0"),
        (
            {"units": {"initial_h": -2, "initial_mw": [0, 10]}},
            "initial_mw of 'Gas' is 10. Its initial_h says",
        ),
        ({"units": {"initial_mw": 10}}, "Give its initial_h too"),
        (
            {"generators": ROWS.assign(bus=list("NSSS"))},
            "'Coal 2' is at bus 'S', but 'Coal 1' of the same unit",
        ),
        (
            {"generators": ROWS.assign(ramp_up_mw=[None, None, 5, 5])},
            "^generators: 'Gas' has its own ramp_up_mw",
        ),
        (
            {"series": {"generators.ramp_down_mw": pd.DataFrame({"Gas": 5}, HOURS)}},
            "'Gas' has its own ramp_down_mw",
        ),
        ({"reserves": {"zone": ["", "west"]}}, "zone 'west', which no bus has. Use one of north, south"),
        ({"reserves": {"direction": "both"}}, "Write up or down"),
        ({"reserves": {"requirement_mw": [None, 1]}}, "requirement_mw of 'All' is empty"),
        ({"settings": {"gap": 1}}, "such as 0.01 for 1%"),
    ],
)
def test_a_bad_unit_or_requirement_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        build(**change)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"generators": ROWS.assign(unit=["Coal", "Cola", "", ""])}, "does not list 'Cola'"),
        ({"units": {"start_limit_mw": [39, 10]}}, "minimum output of Coal, which can never start"),
        ({"reserves": {"direction": ["up", "down"]}}, "Nobody can hold the requirement 'North'"),
    ],
)
def test_what_is_allowed_but_hardly_meant_is_noted(change, words):
    assert words in " ".join(build(**change).notes)


def test_leaving_out_commitment_only_widens_what_a_row_may_do():
    limits = {"ramp_up_mw": 10, "start_limit_mw": 30, "ramp_down_mw": 10, "quick_start": [False, True]}
    market = build(limits, series={"generators.min_mw": pd.DataFrame({"Gas": 12, "gas": 6}, HOURS)})
    relaxed = without(market, "commitment")
    rows = relaxed.day(0).hour(0).generators
    assert (len(relaxed.units), len(relaxed.reserves), len(without(market, "reserves").reserves)) == (0, 2, 0)
    assert (rows.min_mw.tolist(), rows.fixed_cost.tolist()) == ([0, 0, 0, 6], [0, 0, 0, 7])
    assert rows.up_mw.tolist() == [10, 10, 50, 5]
    assert rows.ramp_up_mw.tolist() == [np.inf, np.inf, 30, np.inf] and np.isinf(rows.ramp_down_mw).all()
    assert np.isinf(without(market, "ramps").units.ramp_up_mw).all()
    assert np.isinf(without(market, "commitment,ramps").generators.ramp_up_mw).all()
