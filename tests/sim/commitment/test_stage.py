"""Small markets whose commitment is known, or can be worked out by hand."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from scenarios import build_market
from scenarios.problems import InfeasibleError
from sim.commitment import search
from sim.commitment.stage import commit_day, first_state, needs_commitment, state_after_skipped
from sim.dayahead.grid import Grid
from tests.helpers.market_examples import table
from tests.helpers.plain_commitment import small_market

COAL = {"name": "Coal", "min_mw": 40, "capacity_mw": 100, "cost": 10}
GAS = {"name": "Gas", "capacity_mw": 100, "cost": 50}


def market_of(generators, units, demand_mw, hours=None, bus=1, series=(), tables=(), **settings):
    """All generators stand at bus 1 unless they say otherwise, and the load at `bus`."""
    times = pd.date_range("2030-01-01", periods=len(demand_mw), freq="h")
    by_hour = {"loads.demand_mw": {"Town": demand_mw}, **dict(series)}
    return build_market(
        pd.DataFrame([{"bus": 1} | row for row in generators]),
        table("name bus", ("Town", bus)),
        units=pd.DataFrame(units) if units else None,
        series={key: pd.DataFrame(columns, times) for key, columns in by_hour.items()},
        settings={"hours": hours or len(demand_mw), "gap": 0} | settings,
        **dict(tables),
    )


def plans(market):
    grid, made = Grid.of(market), []
    for index in range(len(market.day_hours)):
        made.append(commit_day(grid, index, made[-1].after if made else first_state(market)))
    return made


def pattern(market):
    on = np.vstack([plan.on for plan in plans(market)])
    return ["".join(".#"[int(flag)] for flag in by_hour) for by_hour in on.T]


@pytest.mark.parametrize(
    ("store", "second"),
    [({"up_mw": np.inf}, "."), ({"up_mw": 30, "discharge_mw": np.inf}, "."), ({"up_mw": 5}, "#")],
)
def test_a_store_with_no_limit_holds_reserve_in_place_of_a_unit(store, second):
    store = {
        "name": "Store",
        "bus": 1,
        "energy_mwh": 100,
        "start_mwh": 50,
        "discharge_mw": 40,
        "up_cost": 60,
    } | store
    tables = {"storage": pd.DataFrame([store]), "reserves": table("name requirement_mw", ("Up", 20))}
    generators = [COAL | {"unit": "Coal"}, GAS | {"unit": "Gas", "up_mw": 100, "fixed_cost": 100}]
    market = market_of(generators, [{"name": "Coal"}, {"name": "Gas"}], [80], tables=tables)
    assert pattern(market) == ["#", second]


def test_the_example_of_hua_and_baldick():
    generators = [
        {"name": "A", "min_mw": 10, "capacity_mw": 50, "cost": 50},
        {"name": "B", "min_mw": 50, "capacity_mw": 50, "cost": 10},
    ]
    units = [{"name": name, "start_cost": 100, "initial_h": -99} for name in "AB"]
    [plan] = plans(market_of(generators, units, [35], pricing="relaxed"))
    assert (plan.cost, plan.relaxed_price.item(), plan.starts.sum()) == pytest.approx((1850, 12, 1))


def test_the_example_of_gribik_hogan_and_pope():
    offers = [("A1", 65, 0), ("A2", 110, 0), ("B1", 40, 6000), ("B2", 90, 0)]
    generators = [
        {"name": name, "unit": name[0], "capacity_mw": 100, "cost": cost, "fixed_cost": fixed_cost}
        for name, cost, fixed_cost in offers
    ]
    units = [{"name": name, "initial_h": -99} for name in "AB"]
    [plan] = plans(market_of(generators, units, [190], pricing="relaxed"))
    assert (plan.cost, plan.relaxed_price.item()) == pytest.approx((15_850, 95))


@pytest.mark.parametrize(("requirement_mw", "figures"), [(30, (2100, 50, 30)), (20, (1800, 20, 0))])
def test_a_requirement_has_the_least_price_that_holds_it(requirement_mw, figures):
    """At 20 MW it is just met, so any price from 0 to 30 would do."""
    generators = [
        {"name": "G1", "capacity_mw": 100, "cost": 20, "up_mw": 50},
        {"name": "G2", "capacity_mw": 100, "cost": 50, "up_mw": 10},
    ]
    tables = {"reserves": table("name requirement_mw", ("Up", requirement_mw))}
    [plan] = plans(market_of(generators, [{"name": "G1"}], [90], tables=tables, pricing="relaxed"))
    assert (plan.cost, plan.relaxed_price.item(), plan.relaxed_reserve_price.item()) == pytest.approx(figures)


@pytest.mark.parametrize(("demand_mw", "price"), [(50, [10, 10]), (60, [10, 10]), (70, [10, 50])])
def test_relaxed_prices_part_only_once_a_line_holds_something_back(demand_mw, price):
    tables = {"lines": table("name from_bus to_bus reactance limit_mw", ("Tie", 1, 2, 0.1, 60))}
    market = market_of(
        [COAL, GAS | {"bus": 2}], [{"name": "Coal"}], [demand_mw], bus=2, tables=tables, pricing="relaxed"
    )
    assert plans(market)[0].relaxed_price[0] == pytest.approx(price)


@pytest.mark.parametrize("seed", [2, 3, 5])
def test_a_relaxed_price_is_the_slope_of_the_relaxed_cost(seed):
    market = small_market(seed)
    market = replace(market, settings=market.settings.model_copy(update={"pricing": "relaxed"}))
    grid, before = Grid.of(market), first_state(market)
    window = search.Window.of(grid, 0, before, foresight=False).as_priced()
    price = commit_day(grid, 0, before).relaxed_price

    def relaxed_cost(more_mw):
        nudged = search.Search(window.with_columns("loads", demand_mw=window.day.loads.demand_mw + more_mw))
        return nudged.program.cost(nudged.relaxation().values)

    for load, bus in enumerate(market.loads.bus):
        more_mw = np.zeros(window.day.loads.demand_mw.shape)
        more_mw[1, load] = 1e-3
        below, above = np.diff([relaxed_cost(step * more_mw) for step in (-1, 0, 1)]) / 1e-3
        assert below - 1e-3 <= price[1, bus] <= above + 1e-3


def test_minimum_times_hold_across_midnight():
    """Alone, each day would stop the unit when the load is low, and start it when it is high."""
    coal = COAL | {"min_mw": 0, "fixed_cost": 1000}
    demand_mw = [5, 5, 90, 5, 5, 5, 5, 90, 90]
    unit = {"name": "Coal", "initial_h": -9}
    assert pattern(market_of([coal, GAS], [unit], demand_mw, 3, look_ahead_h=0)) == ["..#....##"]
    unit |= {"min_up_h": 3, "min_down_h": 3}
    assert pattern(market_of([coal, GAS], [unit], demand_mw, 3, look_ahead_h=0)) == ["..###...#"]


def test_the_look_ahead_keeps_a_unit_on_for_tomorrow():
    coal, unit = COAL | {"min_mw": 0, "fixed_cost": 1000}, {"name": "Coal", "start_cost": 2000}
    for look_ahead_h, expected in ((0, "#.##"), (2, "####")):
        assert pattern(market_of([coal, GAS], [unit], [90, 5, 90, 90], 2, look_ahead_h=look_ahead_h)) == [
            expected
        ]


def test_like_units_start_in_the_order_of_their_names_as_far_as_their_minimum_times_allow():
    generators = [COAL | {"name": name, "fixed_cost": 100} for name in "CAB"]
    units = [{"name": name, "initial_h": -9, "min_up_h": 2} for name in "BCA"]
    assert pattern(market_of(generators, units, [90, 190, 190, 90, 190, 90], 3)) == [
        "#####.",
        ".##.##",
        "......",
    ]


def test_a_market_without_series_hands_its_state_on():
    market = build_market(
        pd.DataFrame([COAL, GAS]).assign(bus=1),
        table("name bus demand_mw", ("Town", 1, 90)),
        units=table("name initial_h min_down_h start_cost", ("Coal", -1, 4, 70)),
        settings={"hours": 2},
    )
    first = commit_day(Grid.of(market), 0, first_state(market))
    second = commit_day(Grid.of(market), 1, first.after)
    assert (first.cost, second.cost, second.after.hours.item()) == pytest.approx((9000, 4500 + 970, 1))
    assert state_after_skipped(market, 0, first_state(market)).hours.tolist() == [-3]
    assert np.isnan(state_after_skipped(market, 2, second.after).output_mw).all()


def test_a_store_carries_cheap_energy_into_the_next_day():
    tables = {"storage": table("name bus energy_mwh discharge_mw standing_loss", ("Dam", 1, 40, 40, 0.1))}
    series = {"generators.cost": {"Gas": [10, 100]}}
    assert not needs_commitment(market_of([GAS], [], [50, 50], 1, series=series, tables=tables))
    market = market_of([GAS], [], [50, 50], 1, series=series, tables=tables, look_ahead_h=1)
    first, second = plans(market)
    assert needs_commitment(market)
    assert (first.after.level_mwh.item(), second.after.level_mwh.item()) == pytest.approx((40, 20))
    assert (first.cost, second.cost) == pytest.approx((10 * (50 + 20), 100 * (50 - 16)))


@pytest.mark.parametrize(
    "series",
    [
        {"loads.demand_mw": {"Town": [90, 90, 900, 0]}},
        {
            "generators.capacity_mw": {"Coal": [100, 100, 100, 40]},
            "generators.min_mw": {"Coal": [40, 40, 90, 40]},
        },
    ],
    ids=["load that cannot be met", "a ramp that cannot be kept"],
)
def test_the_look_ahead_never_makes_a_day_infeasible(series):
    market = market_of(
        [COAL, GAS], [{"name": "Coal", "must_run": True, "ramp_down_mw": 5}], [90] * 4, 2, series=series
    )
    assert commit_day(Grid.of(market), 0, first_state(market)).on.all()


def test_a_search_cut_short_reports_the_gap_that_it_proved(monkeypatch):
    sizes = np.random.default_rng(0).uniform(20, 60, 25).round(3)
    generators = [
        {"name": f"U{n}", "min_mw": mw, "capacity_mw": mw, "cost": 10} for n, mw in enumerate(sizes)
    ]
    market = market_of([*generators, GAS], [{"name": row["name"]} for row in generators], [400.0005])
    monkeypatch.setattr(search, "MOST_NODES", 1)
    [plan] = plans(market)
    assert plan.gap > 0
    assert plan.cost * (1 - plan.gap) == pytest.approx(4000.005)


LINE = {"lines": table("name from_bus to_bus reactance limit_mw", ("Tie", 1, 2, 0.1, 60))}
FIRM = {"reserves": table("name requirement_mw shortage_cost", ("Spin", 30, np.inf))}
DRY = {
    "storage": table(
        "name bus energy_mwh discharge_mw charge_mw start_mwh end_mwh", ("Dam", 1, 40, 9, 0, 5, 30)
    )
}


@pytest.mark.parametrize(
    ("unit", "demand_mw", "more", "words"),
    [
        ({}, [90, 130], {}, r"hour 2 of .* The market is short of 30 MW: raise a generator's capacity_mw"),
        ({}, [90, 30], {}, r"hour 2 of .* lower the min_mw of Coal"),
        ({}, [90, -5], {}, r"hour 2 of .* has 5 MW .* reduce the negative loads"),
        ({"must_run": True}, [90, 0], {}, "The must_run of unit Coal is in the way"),
        ({"min_down_h": 2}, [90, 0, 90], {}, "The min_down_h of unit Coal"),
        ({"min_up_h": 2}, [0, 90, 0], {}, "The min_up_h of unit Coal"),
        ({"ramp_up_mw": 10}, [50, 90], {}, "The ramp_up_mw of unit Coal"),
        (
            {"start_limit_mw": 50, "stop_limit_mw": 50},
            [0, 90, 0],
            {},
            "start_limit_mw of unit Coal.*stop_limit_mw",
        ),
        ({"initial_h": -1, "min_down_h": 3}, [90], {}, "Unit Coal begins the day off for 1 h.*initial_h"),
        ({"min_down_h": 2}, [90, 0, 90], {"hours": 2, "look_ahead_h": 0}, "off for 1 h.*longer --look-ahead"),
        ({}, [90], {"bus": 2, "tables": LINE}, "The limit_mw of line Tie"),
        ({}, [90], {"tables": FIRM}, "requirement Spin .* finite shortage_cost"),
        ({}, [90], {"tables": DRY}, "Store Dam cannot be left with 30 MWh"),
    ],
)
def test_an_infeasible_day_names_what_is_at_fault(unit, demand_mw, more, words):
    with pytest.raises(InfeasibleError, match=words) as raised:
        plans(market_of([COAL], [{"name": "Coal"} | unit], demand_mw, **more))
    assert str(raised.value).count("in the way") <= 1 + len(unit) // 2


def test_a_longer_look_ahead_mends_an_inherited_state():
    generators = [COAL | {"min_mw": 0, "fixed_cost": 500}, GAS | {"capacity_mw": 20}]
    inputs = generators, [{"name": "Coal", "min_down_h": 2}], [90, 5, 90, 90], 2
    with pytest.raises(InfeasibleError, match="longer --look-ahead"):
        plans(market_of(*inputs, look_ahead_h=0))
    assert pattern(market_of(*inputs, look_ahead_h=1)) == ["####"]


def test_asking_whether_to_commit_loads_no_solver():
    code = "import sys, sim.commitment.stage; sys.exit('pyomo' in sys.modules or 'highspy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
