"""Every scheme on a committed day: its prices, its side payments and its guarantees."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, market_tables
from sim.commitment.hold import hold
from sim.commitment.stage import commit_day, first_state
from sim.dayahead.grid import Grid
from sim.schemes import MODULES
from sim.schemes.interface import SchemeOptions, scheme_called
from sim.schemes.uplift import clear_day
from tests.helpers.banded_markets import one_bus_market
from tests.helpers.commands import gridsettle
from tests.helpers.committed_markets import committed_market
from tests.helpers.market_examples import table


def one_hour(generators, demand_mw, **more):
    return build_market(
        generators.assign(bus=1),
        table("name bus demand_mw", ("Load", 1, demand_mw)),
        settings={"hours": 1},
        **more,
    )


def cost_price_and_make_whole(market, scheme="conventional", **options):
    cleared = sim.clear(market, scheme=scheme, gap=0, **options)
    return [
        cleared.expected_cost,
        cleared.buses["day_ahead_price"].item(),
        cleared.hours["make_whole_paid"].item(),
    ]


def test_the_example_of_hua_and_baldick():
    units = table("name start_cost initial_h", ("A", 100, -99), ("B", 100, -99))
    market = one_hour(
        table("name min_mw capacity_mw cost", ("A", 10, 50, 50), ("B", 50, 50, 10)), 35, units=units
    )
    assert cost_price_and_make_whole(market) == approx([1850, 50, 100])
    assert cost_price_and_make_whole(market, pricing="relaxed") == approx([1850, 12, 1430])
    assert cost_price_and_make_whole(market, "cco", pricing="relaxed") == approx([1850, 50, 100])
    both = sim.compare(market, schemes="conventional,cco", pricing="relaxed", draws=1)
    assert [run.participants.loc["Load", "empirical_mean"] for run in both.runs.values()] == approx(
        [-1850, -1850]
    )
    assert both.conventional.charges.loc["A", "day_ahead_energy"] == approx(35 * 12)
    assert any("Prices stay fixed under CCO" in note for note in both.notes)


def test_the_example_of_gribik_hogan_and_pope():
    rows = [("A1", "A", 65, 0), ("A2", "A", 110, 0), ("B1", "B", 40, 6000), ("B2", "B", 90, 0)]
    generators = table("name unit cost fixed_cost", *rows).assign(capacity_mw=100)
    market = one_hour(generators, 190, units=table("name initial_h", ("A", -99), ("B", -99)))
    assert cost_price_and_make_whole(market) == approx([15850, 65, 3500])
    assert cost_price_and_make_whole(market, pricing="relaxed") == approx([15850, 95, 500])


def with_requirement(mw, shortage_cost=500):
    generators = table("name capacity_mw cost up_mw", ("G1", 100, 20, 50), ("G2", 100, 50, 10))
    return one_hour(
        generators, 90, reserves=table("name requirement_mw shortage_cost", ("Up", mw, shortage_cost))
    )


@pytest.mark.parametrize("scheme", MODULES)
def test_a_requirement_is_priced_and_paid_under_every_scheme(scheme):
    market = with_requirement(30)
    tables = market_tables(market)
    tables["generators"]["up_cost"] = 100.0  # or a design that plans real time would undo the schedule there
    cleared = sim.clear(build_market(**tables), scheme=scheme)
    assert [cleared.expected_cost, cleared.buses["day_ahead_price"].item()] == approx([2100, 50])
    assert cleared.reserves[["price", "held_mw", "shortage_mw"]].iloc[0].tolist() == approx([30, 30, 0])
    assert cleared.participants.loc[["G1", "G2"], "held_up_mw"].tolist() == approx([20, 10])
    assert cleared.participants["profit_mean"].tolist() == approx([0, 3000, 300, -5400], abs=1e-6)


@pytest.mark.parametrize(
    ("mw", "figures"), [(20, [1800, 0, 20, 0]), (10, [1800, 0, 10, 0]), (70, [3000, 500, 60, 10])]
)
def test_a_requirement_has_its_least_price_and_a_shortage_is_no_cost(mw, figures):
    cleared = sim.clear(with_requirement(mw), scheme="conventional")
    assert [cleared.expected_cost, *cleared.reserves.iloc[0][["price", "held_mw", "shortage_mw"]]] == approx(
        figures
    )


def test_an_idle_generator_lends_its_pool_no_offer_of_reserve():
    """In the first hour A has no capacity and B offers no reserve, so they pool and nothing can be held."""
    times = pd.date_range("2030-01-01", periods=2, freq="h")
    market = build_market(
        table("name bus capacity_mw cost", ("A", 1, 50, 10), ("B", 1, 50, 10)),
        table("name bus demand_mw", ("Load", 1, 20)),
        reserves=table("name requirement_mw shortage_cost", ("Up", 10, 500)),
        series={
            "generators.capacity_mw": pd.DataFrame({"A": [0.0, 50]}, times),
            "generators.up_mw": pd.DataFrame({"A": [0.0, 50], "B": [0.0, 50]}, times),
        },
        settings={"hours": 2},
    )
    reserves = sim.clear(market, scheme="conventional").reserves
    assert reserves[["price", "shortage_mw"]].to_numpy() == approx(np.array([[500, 10], [0, 0]]))


def test_a_requirement_that_may_not_fall_short_is_named():
    with pytest.raises(sim.InfeasibleError, match="requirement Up is short of 10 MW"):
        sim.clear(with_requirement(70, np.inf))


def with_quick_peak(demand_mw):
    tables = market_tables(one_bus_market())
    tables["generators"]["min_mw"], tables["loads"]["demand_mw"] = [0, 20], demand_mw
    return build_market(
        **tables | {"units": table("name start_cost quick_start initial_h", ("Peak", 300, True, -99))}
    )


@pytest.mark.parametrize(
    ("demand_mw", "conventional", "cco", "banded"),
    [
        (100, [1400, 20, 0], 1691.23, [1498.34, 20, 0]),
        (140, [3100, 20, 900], 3653.40, [3349.58, 33.41, 631.74]),
    ],
)
def test_a_quick_start_unit_answers_the_wind_from_rest(demand_mw, conventional, cco, banded):
    market = with_quick_peak(demand_mw)
    assert cost_price_and_make_whole(market) == approx(conventional, abs=0.005)
    assert cost_price_and_make_whole(market, "cco")[0] == approx(cco, abs=0.005)
    assert cost_price_and_make_whole(market, "banded") == approx(banded, abs=0.005)


def test_a_scheme_that_cannot_back_the_committed_wind_says_what_to_do():
    tables = market_tables(with_quick_peak(130))
    tables["units"]["quick_start"] = False
    tables["storage"] = table(
        "name bus energy_mwh discharge_mw start_mwh end_mwh", ("Store", 1, 200, 200, 0, 129)
    )
    tables["loads"]["demand_mw"] = 1.0
    with pytest.raises(sim.InfeasibleError, match=r"banded market cannot.*hour 1.*three-winds"):
        sim.clear(build_market(**tables), scheme="banded")


def test_a_planned_level_that_a_scheme_cannot_reach_is_freed_by_the_remedy():
    demand = pd.DataFrame({"Load": [1, 100]}, pd.date_range("2030-01-01", periods=2, freq="h"))
    market = one_hour(
        table("name capacity_mw cost", ("Gas", 10, 10)),
        1,
        renewables=table("name bus forecast_mw sigma_mw capacity_mw", ("Farm", 1, 50, 10, 100)),
        storage=table("name bus energy_mwh discharge_mw start_mwh", ("Store", 1, 100, 100, 0)),
        series={"loads.demand_mw": demand},
    )
    with pytest.raises(sim.InfeasibleError, match="--look-ahead is 0") as refusal:
        sim.clear(market, scheme="banded", look_ahead=1)
    assert "units" not in str(refusal.value)
    assert sim.clear(market, scheme="banded", look_ahead=0).storage["level_mwh"].item() == approx(0)


def test_clear_shows_who_is_on_and_who_holds_reserve(tmp_path):
    sim.convert(committed_market(1), tmp_path / "market")
    outcome = gridsettle("clear", tmp_path / "market", "--scheme", "conventional")
    assert "Hours on (#) and off (.)" in outcome.out and "Reserve held in this hour" in outcome.out


@pytest.mark.parametrize("seed", range(6))
def test_the_conventional_market_keeps_the_units_limits(seed):
    market = committed_market(seed)
    grid, state, units = Grid.of(market), first_state(market), market.units
    rows = market.unit_of_generator[:, None] == np.arange(len(units))
    for index in range(3):
        plan = commit_day(grid, index, state)
        day = hold(market.day(index), plan, market.unit_of_generator)
        prospect = clear_day(scheme_called("conventional"), grid, day, SchemeOptions(), lambda: None)
        output_mw = np.array([hour.schedule.generator_mw for hour in prospect.cleared.hours]) @ rows
        highest_mw, before_mw = (
            output_mw + prospect.payments.held_mw[0, :, : len(rows)] @ rows,
            [state.output_mw, *output_mw[:-1]],
        )
        was_on = np.array([state.hours > 0, *plan.on[:-1]])
        assert not output_mw[~plan.on].any()
        assert not (highest_mw - before_mw > units.ramp_up_mw + 1e-6)[plan.on & was_on].any()
        assert not (before_mw - output_mw > units.ramp_down_mw + 1e-6)[plan.on & was_on].any()
        assert (highest_mw <= units.start_limit_mw + 1e-6)[plan.on & ~was_on].all()
        assert (highest_mw[:-1] <= units.stop_limit_mw + 1e-6)[plan.on[:-1] & ~plan.on[1:]].all()
        state = plan.after


@pytest.mark.parametrize("scheme", ["cco", "banded"])
@pytest.mark.parametrize("seed", range(5))
def test_the_guarantees_stand_with_a_commitment(seed, scheme):
    market = committed_market(seed)
    run = sim.run(market, scheme=scheme, days=3, draws=400, step_minutes=(60, 5)[seed % 2], by="unit")
    assert run.valid and run.days["starts"].sum() > 0
    assert run.charges.drop(columns="production_cost").sum().abs().max() < 1e-4
    assert run.charges.loc["administrator", ["held_reserve", "make_whole_paid"]].abs().max() < 1e-4

    daily = run.daily.pivot(index="day", columns="name", values="analytic_mean")
    rent = run.hours.groupby("day")["congestion_rent"].sum()
    assert daily["administrator"].tolist() == approx(rent.tolist(), abs=1e-4) and rent.min() > -1e-6
    if scheme == "banded":
        assert run.hours["administrator_worst"].min() > -1e-4
    else:
        assert run.prices["real_time_price_std"].max() == 0
    purses = np.where(
        market.unit_of_generator < 0, market.generators.name, market.unit_of_generator.astype(str)
    )
    by_purse = daily[list(market.generators.name)].T.groupby(purses).sum()
    assert by_purse.to_numpy().min() > -1e-4 and daily[list(market.renewables.name)].to_numpy().min() > -1e-4
    assert run.participants.loc[list(market.generators.name), "make_whole"].max() == 0

    for unit, (_, hours) in enumerate(run.commitment.groupby("unit", observed=True)):
        on = hours["on"].to_numpy()
        changes = np.flatnonzero(np.diff(on)) + 1
        least_h = np.where(on[changes[:-1]], market.units.min_up_h[unit], market.units.min_down_h[unit])
        assert (np.diff(changes) >= least_h).all()
    store = run.storage
    before_mwh = np.append(20 / 0.98, store["level_mwh"][:-1])
    gained_mwh = 0.9 * store["charge_mw"] - store["discharge_mw"]
    assert store["level_mwh"].tolist() == approx((0.98 * before_mwh + gained_mwh).tolist(), abs=1e-6)
