"""The rules that keep a comparison free of artefacts: sales, shortages, headroom, midnight and the look-ahead."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, market_tables
from scenarios.problems import InfeasibleError, InputError
from sim.schemes import MODULES
from tests.helpers.commands import gridsettle
from tests.helpers.committed_markets import committed_market
from tests.helpers.market_examples import table
from tests.sim.commitment.test_stage import COAL, GAS, market_of

pytestmark = pytest.mark.usefixtures("without_reports")


def one_hour(generators, demand_mw, requirement_mw, farms=None, units=None):
    return build_market(
        generators.assign(bus=1),
        table("name bus demand_mw", ("Load", 1, demand_mw)),
        farms if farms is None else farms.assign(bus=1),
        units=units,
        reserves=table("name requirement_mw", ("Up", requirement_mw)),
        settings={"hours": 1},
    )


def with_a_farm(demand_mw, requirement_mw):
    return one_hour(
        table("name capacity_mw cost up_mw down_mw up_cost down_saving", ("G", 100, 20, 100, 100, 21, 19)),
        demand_mw,
        requirement_mw,
        table("name forecast_mw sigma_mw capacity_mw", ("Farm", 20, 5, 60)),
    )


@pytest.mark.parametrize("scheme", MODULES)
def test_no_requirement_is_met_with_wind_above_the_forecast(scheme):
    cleared = sim.clear(with_a_farm(100, 30), scheme=scheme)
    assert cleared.participants.loc["Farm", "day_ahead_mw"] <= 20 + 1e-6
    assert cleared.reserves["shortage_mw"].item() >= 10 - 1e-6


def test_a_day_that_needs_wind_above_the_forecast_names_the_rule():
    assert sim.clear(with_a_farm(125, 0), scheme="so").participants.loc["Farm", "day_ahead_mw"] >= 25 - 1e-6
    with pytest.raises(InfeasibleError, match=r"short of 5 MW.*no farm may sell more than its forecast"):
        sim.clear(with_a_farm(125, 1), scheme="so")


def two_units(demand_mw, requirement_mw, farms=None):
    generators = table("name min_mw capacity_mw cost up_mw", ("A", 0, 125, 20, 125), ("B", 10, 50, 30, 40))
    units = table("name start_cost initial_h", ("A", 0, 9), ("B", 2450, -9))
    return one_hour(generators, demand_mw, requirement_mw, farms, units)


@pytest.mark.parametrize("scheme", MODULES)
@pytest.mark.parametrize(
    ("gap", "figures"), [(0, (5, 2000, 520)), (0.01, (5, 2000, 520)), (0.02, (0, 4550, 20))]
)
def test_a_plan_with_no_shortage_is_taken_once_it_is_within_the_gap(scheme, gap, figures):
    """With its shortage the cheapest costs 4,500, so starting B is 1.1% dearer."""
    cleared = sim.clear(two_units(100, 30), scheme=scheme, gap=gap)
    price = cleared.buses["day_ahead_price"].item()
    assert (cleared.reserves["shortage_mw"].item(), cleared.expected_cost, price) == approx(figures)


def test_a_shortage_that_is_worth_its_cost_excuses_no_other():
    """Only C could end the second hour's shortage, and it is far too dear. B ends the first hour's."""
    offers = [("A", 0, 125, 20, 0), ("B", 10, 50, 30, 2450), ("C", 0, 100, 30, 90_000)]
    market = market_of(
        table("name min_mw capacity_mw cost fixed_cost", *offers).assign(up_mw=125).to_dict("records"),
        [{"name": name} for name in "ABC"],
        [100, 150],
        tables={"reserves": table("name requirement_mw", ("Up", 30))},
    )
    for gap, short_mw in ((0, [5, 5]), (0.02, [0, 5])):
        assert sim.clear(market, scheme="conventional", gap=gap).reserves["shortage_mw"].tolist() == approx(
            short_mw
        )


FARMS = table("name forecast_mw sigma_mw", ("East", 10, 6), ("West", 10, 8))


@pytest.mark.parametrize("scheme", MODULES)
@pytest.mark.parametrize(("headroom", "starts"), [(0, 0), (0.5, 0), (1, 1)])
def test_headroom_starts_a_unit_and_has_no_price(scheme, headroom, starts):
    cleared = sim.clear(two_units(120, 20, FARMS), scheme=scheme, headroom=headroom, pricing="relaxed")
    assert cleared.participants.loc["B", "on"] == starts
    assert cleared.reserves[["held_mw", "shortage_mw"]].iloc[0].tolist() == approx([20, 0])
    if scheme == "conventional":
        assert (cleared.reserves["price"].item(), cleared.buses["day_ahead_price"].item()) == approx((0, 20))


def test_headroom_asks_for_no_more_than_all_the_wind():
    """A has 40 MW of room, which covers the requirement and the loss of both forecasts."""
    assert (
        sim.clear(two_units(105, 20, FARMS), scheme="conventional", headroom=50).participants.loc["B", "on"]
        == 0
    )


def test_headroom_is_stored_swept_and_checked(tmp_path):
    market = two_units(120, 20, FARMS)
    sim.run(market, scheme="conventional", draws=1, headroom=1, out=tmp_path / "run")
    assert sim.clear(tmp_path / "run" / "market").participants.loc["B", "on"] == 1
    for parameter in ("headroom", "headroom_sigmas"):
        swept = sim.sweep(market, parameter, [0.5, 1], scheme="conventional", draws=1)
        assert (swept.summary["make_whole_paid"] > 0).tolist() == [False, True]
    for bad in (-1, np.inf, np.nan):
        with pytest.raises(InputError, match="headroom_sigmas cannot be"):
            sim.clear(market, headroom=bad)
    assert "Headroom changes nothing" in " ".join(sim.clear("paper-1", headroom=1).notes)


def total_cost(market, **options):
    run = sim.run(market, scheme="conventional", days=2, draws=1, **options)
    return run.days["cost"].sum(), " ".join(run.notes)


def test_a_unit_comes_down_to_its_stop_limit_before_midnight():
    market = market_of([COAL, GAS], [{"name": "Coal", "stop_limit_mw": 50}], [80, 80, 20, 20], 2)
    assert total_cost(market) == (approx(10 * (80 + 50) + 50 * (30 + 40)), "")
    with pytest.raises(InfeasibleError, match="longer --look-ahead"):
        total_cost(market, look_ahead=0)


@pytest.mark.parametrize("units", [[], [{"name": "Gas"}]])
def test_a_generators_ramp_crosses_midnight_with_a_look_ahead(units):
    slow = COAL | {"min_mw": 0, "ramp_up_mw": 30}
    market = market_of([slow, GAS], units, [10, 10, 90, 90], 2)
    cost, notes = total_cost(market, look_ahead=1)
    assert (
        cost == approx(10 * (20 + 40 + 70) + 50 * (50 + 20)) and "holds Coal at the planned output" in notes
    )
    cost, notes = total_cost(market, look_ahead=0)
    assert cost == approx(10 * 200) and "do not cross midnight" in notes


def test_a_ramp_that_no_plan_can_keep_across_midnight_names_the_rule():
    market = market_of([COAL | {"ramp_up_mw": 30}], [], [40, 40, 90, 90], 2, look_ahead_h=1)
    with pytest.raises(InfeasibleError, match=r"Coal begins the day at 40 MW.*--look-ahead 0"):
        total_cost(market)


@pytest.mark.parametrize("later_mw", [[39.5, 90], [39.5, 900]], ids=["none is needed", "some is needed"])
def test_the_look_ahead_dumps_nothing_to_save_money(later_mw):
    """Started today, Coal would save 7,200, and be half a MW too large for tomorrow's first hour."""
    unit = {"name": "Coal", "min_up_h": 3, "initial_h": -9}
    market = market_of([COAL, GAS], [unit], [90, 90, *later_mw], 2)
    assert not sim.clear(market, scheme="conventional").commitment["on"].any()


def test_the_look_ahead_sheds_nothing_and_breaks_no_firm_requirement_to_save_a_start():
    coal = COAL | {"fixed_cost": 9000, "up_mw": 60}
    unit = {"name": "Coal", "min_down_h": 3, "initial_h": 9}
    firm = {"tables": {"reserves": table("name shortage_cost", ("Up", np.inf))}}
    firm["series"] = {"reserves.requirement_mw": {"Up": [0, 0, 1, 0]}}
    for demand_mw, more in ((101, {}), (50, firm)):
        market = market_of([coal, GAS], [unit], [50, 50, demand_mw, 50], 2, **more)
        assert total_cost(market)[0] == approx(
            3 * 9000 + 10 * (100 + min(demand_mw, 100)) + 50 * (50 + demand_mw // 101)
        )


def with_slow_generators(seed):
    tables = market_tables(committed_market(seed, look_ahead_h=1 + seed % 3))
    slow = table("name bus capacity_mw cost ramp_up_mw ramp_down_mw", ("Slow", "1", 60, 24.0, 6, 9))
    hours = tables["series"]["loads.demand_mw"].index
    needs = pd.DataFrame({"Up": np.random.default_rng(seed).choice([0, 35, 90], len(hours))}, hours)
    tables["series"]["reserves.requirement_mw"] = needs
    return build_market(**tables | {"generators": pd.concat([tables["generators"], slow])}), needs[
        "Up"
    ].to_numpy()


@pytest.mark.parametrize("seed", range(4))
def test_limits_hold_across_midnight_and_sales_keep_to_the_forecast(seed):
    market, requirement_mw = with_slow_generators(seed)
    comparison = sim.compare(market, schemes=list(MODULES), days=3, draws=1, scenarios=3)
    units, farms, rows = market.units, market.renewables, market.generators
    for run in comparison.runs.values():
        sold = run.hourly("dispatch").pivot(index=["day", "hour"], columns="name", values="day_ahead_mw")
        on = run.hourly("commitment").pivot(index=["day", "hour"], columns="unit", values="on").to_numpy(bool)
        unit_mw = sold[list(rows.name)].to_numpy() @ (
            market.unit_of_generator[:, None] == np.arange(len(units))
        )
        rise_mw, stays, stops = np.diff(unit_mw, axis=0), on[:-1] & on[1:], on[:-1] & ~on[1:]
        assert (rise_mw * stays <= units.ramp_up_mw + 1e-6).all()
        assert (-rise_mw * stays <= units.ramp_down_mw + 1e-6).all()
        assert (unit_mw[:-1] * stops <= units.stop_limit_mw + 1e-6).all()
        assert sold["Slow"].diff().dropna().between(-9 - 1e-6, 6 + 1e-6).all()
        assert (sold[list(farms.name)][requirement_mw[:12] > 0] <= farms.forecast_mw + 1e-6).all(axis=None)
        if run.design.fixes_prices:
            assert set(run.participants.query("make_whole > 0 and kind == 'generator'").index) <= {"Slow"}
    assert any("holds Slow at the planned output" in note for note in comparison.notes)


def test_the_command_takes_headroom():
    assert (
        gridsettle("clear", "paper-1", "--headroom", "0.5", "--json").json["settings"]["headroom_sigmas"]
        == 0.5
    )
