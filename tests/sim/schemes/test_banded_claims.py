"""What the banded market claims of any market, tried on seeded random congested ones."""

import numpy as np
import pytest
from pytest import approx

from scenarios import build_market, market_tables
from tests.helpers.banded_markets import awkward_market, cleared_day, coupled_market, met_by, winds_to_try
from tests.helpers.plain_banded import plain_banded_cost
from tests.helpers.random_markets import edited
from tests.sim.schemes.test_ties import ways_to_solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SLACK_MW, SLACK_MONEY = 1e-6, 1e-4


def expected(cleared):
    return [cleared.expectation(index) for index in range(len(cleared.hours))]


def check_limits(market, planned, meter):
    """Claim 1, from the meters and a load flow of the test's own."""
    hour, schedule = planned.inputs, planned.schedule
    units, loads, links = hour.generators, hour.loads, hour.links
    up, down = np.zeros((2, len(units), meter.wind_mw.shape[1]))
    shed = np.zeros((len(loads), up.shape[1]))
    up[meter.generators], down[meter.generators], shed[meter.loads] = (
        meter.up_mw,
        meter.down_mw,
        meter.curtailment_mw,
    )
    output, injection = schedule.generator_mw[:, None] + up - down, np.zeros((len(market.buses), up.shape[1]))
    for buses, power in (
        (units.bus, output),
        (hour.renewables.bus, meter.wind_mw - meter.spill_mw),
        (loads.bus, shed - loads.demand_mw[:, None]),
        (hour.storage.bus, (schedule.discharge_mw - schedule.charge_mw)[:, None]),
        (links.from_bus, (links.efficiency * schedule.backward_mw - schedule.forward_mw)[:, None]),
        (links.to_bus, (links.efficiency * schedule.forward_mw - schedule.backward_mw)[:, None]),
    ):
        np.add.at(injection, buses, power)
    incidence = np.eye(len(injection))[hour.lines.from_bus] - np.eye(len(injection))[hour.lines.to_bus]
    per_angle = incidence / hour.lines.reactance[:, None]
    flow = per_angle @ np.linalg.pinv(incidence.T @ per_angle) @ injection
    assert np.abs(incidence.T @ flow - injection).max() < SLACK_MW
    for power, low, high in (
        (up, 0, units.up_mw),
        (down, 0, units.down_mw),
        (output, units.min_mw, units.capacity_mw),
        (shed, 0, loads.demand_mw),
        (meter.spill_mw, 0, meter.wind_mw.T),
        (flow, -hour.lines.limit_mw, hour.lines.limit_mw),
    ):
        assert np.maximum(low - power.T, power.T - high).max() <= SLACK_MW


def check_claims(market):
    """Returns the administrator's expected profit."""
    cleared = cleared_day(market)
    for planned, met in zip(cleared.hours, met_by(cleared, market, winds_to_try(cleared)), strict=True):
        check_limits(market, planned, met.reading)
        assert met.profit["administrator"].min() > -SLACK_MONEY and not met.gauged["overload_mwh"].any()
    hours = expected(cleared)
    assert [hour.profit[0] for hour in hours] == approx(
        [hour.congestion_rent for hour in hours], abs=SLACK_MONEY
    )
    profit, producers = sum(hour.profit for hour in hours), len(market.generators) + len(market.renewables)
    assert np.delete(profit, 1 + producers + np.arange(len(market.loads))).min() > -SLACK_MONEY
    return profit[0]


def test_no_limit_is_crossed_the_administrator_never_loses_and_no_producer_expects_to():
    rents = [check_claims(awkward_market(seed)) for seed in range(20)]
    assert sum(rent > 1 for rent in rents) > 10


@pytest.mark.parametrize("seed", range(4))
def test_the_claims_hold_with_stores_links_ramps_and_an_island(seed):
    check_claims(coupled_market(seed))


@pytest.mark.parametrize(
    "make",
    [
        *(lambda seed=seed: awkward_market(seed) for seed in range(4)),
        *(lambda seed=seed: coupled_market(seed) for seed in range(2)),
        lambda: awkward_market(6, band_edges=(0.5,)),
        lambda: edited(awkward_market(8), "lines", shift_deg=lambda lines: 1.0 * (lines.index == 0)),
    ],
)
def test_the_cost_is_that_of_a_plain_pyomo_program(make):
    market = make()
    assert sum(hour.cost for hour in expected(cleared_day(market))) == approx(
        plain_banded_cost(market), abs=1e-4
    )


def money(grid):
    cleared = cleared_day(grid.market, grid)
    return np.array(
        [list(met.profit.values()) for met in met_by(cleared, grid.market, winds_to_try(cleared))]
    )


@pytest.mark.parametrize(
    ("make", "seed"), [*((awkward_market, seed) for seed in range(4)), (coupled_market, 1)]
)
def test_the_money_is_the_same_in_any_order_from_any_reference_bus_and_by_any_method(make, seed):
    first, *others = map(money, ways_to_solve(make(seed)))
    assert np.abs(others - first).max() < 1e-3


def test_a_farm_and_its_double_share_every_band():
    tables = market_tables(awkward_market(0))
    farms = tables["renewables"].set_index("name")
    farms.loc["W4"] = farms.loc["W0"]
    farms.loc["W4", ["forecast_mw", "sigma_mw", "capacity_mw", "schedule_limit_mw"]] *= 2
    market = build_market(**tables | {"renewables": farms.reset_index()})
    check_claims(market)
    (hour,) = expected(cleared_day(market))
    profit = hour.profit[1 + len(market.generators) :]
    assert profit[0] > 1 and profit[4] == approx(2 * profit[0])
    assert hour.cost == approx(plain_banded_cost(market), abs=1e-4)


def with_trace(market, key, columns, trace):
    """The first rows of these columns become a trace."""
    tables = market_tables(market)
    tables[key].loc[[0, 2], columns] = trace
    if key == "renewables":
        farms = tables[key]
        farms["schedule_limit_mw"] = farms[["schedule_limit_mw", "capacity_mw"]].min(axis=1)
    return build_market(**tables)


TRACES = [
    ("renewables", ["forecast_mw"]),
    ("renewables", ["sigma_mw"]),
    ("renewables", ["schedule_limit_mw"]),
    ("renewables", ["forecast_mw", "sigma_mw", "capacity_mw"]),
    ("generators", ["up_mw", "down_mw"]),
    ("loads", ["demand_mw"]),
    ("lines", ["limit_mw"]),
]


@pytest.mark.parametrize(("key", "columns"), TRACES, ids=str)
def test_traces_stop_nothing_and_break_no_claim(key, columns):
    for seed, trace in enumerate((1e-12, 1e-9, 1e-7, 1e-5)):
        check_claims(with_trace(awkward_market(seed), key, columns, trace))
