"""A farm sells what it expects to deliver, whatever it is called."""

import numpy as np
import pytest
from pytest import approx

import sim
from scenarios import build_market, market_tables, with_settings
from scenarios.wind.draws import Scenarios
from sim.dayahead.grid import Grid
from sim.schemes.interface import SchemeOptions, scheme_called
from tests.helpers.market_examples import table
from tests.helpers.random_markets import edited, random_market, small_market

SCHEMES = ["cco", "so", "conventional", "banded"]


def farms_under(scheme, market, wind_mw):
    """Each farm's mean, spread and sale in the first hour, on these scenarios (farm x scenario)."""
    grid, count = Grid.of(market), wind_mw.shape[1]
    options = SchemeOptions(given_scenarios=Scenarios(wind_mw[None], np.full(count, 1 / count)))
    cleared, farms = (
        scheme_called(scheme).clear(grid, market.day(0), options, lambda: None),
        grid.accounts.renewables,
    )
    spread = np.sqrt(cleared.profit_variance().variance[farms])
    return np.array([cleared.expectation(0).profit[farms], spread, cleared.hours[0].schedule.wind_mw])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_renaming_the_farms_moves_nothing_and_a_calm_one_sells_only_to_lower_the_cost(scheme):
    for seed in range(8):
        random = np.random.default_rng(seed)
        tables = market_tables(random_market(seed, tied=True, farms=4, balancing=("bus", "system")[seed % 2]))
        farms = tables["renewables"].assign(cost=0.0)
        farms.loc[0, ["forecast_mw", "sigma_mw"]] = 0.0
        if seed % 4 > 1:
            tables["lines"] = tables["lines"].assign(limit_mw=np.inf)
        wind_mw = (
            farms["forecast_mw"].to_numpy() + random.normal(size=(6, 4)) * farms["sigma_mw"].to_numpy()
        ).T

        def market(rows, tables=tables):
            return build_market(**tables | {"renewables": rows, "correlation": None})

        first = farms_under(scheme, market(farms), wind_mw.clip(0))
        renamed = farms_under(scheme, market(farms.assign(name=list("DCBA"))), wind_mw.clip(0)[::-1])
        assert renamed[:, ::-1] == approx(first, abs=1e-5)
        if first[2, 0] > 1e-6:
            assert least_cost(scheme, market(farms), wind_mw) < -1e-6 + least_cost(
                scheme, market(farms.assign(schedule_limit_mw=[0, 100, 100, 100])), wind_mw
            )


def least_cost(scheme, market, wind_mw):
    options = SchemeOptions(given_scenarios=Scenarios(wind_mw.clip(0)[None], np.full(6, 1 / 6)))
    return (
        scheme_called(scheme).clear(Grid.of(market), market.day(0), options, lambda: None).expectation(0).cost
    )


def three_farms(demand_mw, limit_mw=np.inf):
    """Each stands at a bus of its own, and the line from C's has this limit."""
    farms = [("A", "a", 0, 0), ("B", "b", 60, 0), ("C", "c", 30, 0), ("D", "d", 10, 0)]
    lines = [(bus, bus, "hub", limit_mw if bus == "c" else np.inf) for bus in "abcd"]
    market = small_market([("Gas", "hub", 200, 40)], [("Town", "hub", demand_mw)], farms, lines)
    return edited(market, "renewables", capacity_mw=150.0)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("demand_mw", "limit_mw", "sold_mw"),
    [(150, np.inf, [0, 60, 30, 10]), (50, np.inf, [0, 30, 15, 5]), (50, 8, [0, 36, 8, 6])],
)
def test_spill_is_shared_by_forecast_as_far_as_the_lines_allow(scheme, demand_mw, limit_mw, sold_mw):
    more = {"scenarios": 2} if scheme == "so" else {}
    sold = sim.clear(three_farms(demand_mw, limit_mw), scheme=scheme, **more).participants["day_ahead_mw"]
    assert sold[list("ABCD")].tolist() == approx(sold_mw, abs=1e-6)


def test_what_is_sold_beyond_delivery_is_shared_by_forecast():
    """Gas can only move up, so it is scheduled low enough for the windiest scenario, and the farms sell the rest."""
    tables = market_tables(three_farms(150))
    tables["generators"] = table("name bus capacity_mw cost up_mw", ("Gas", "hub", 200, 40, 100))
    wind_mw = np.array([[0.0, 0], [50, 70], [20, 40], [10, 10]])
    sold_mw = farms_under("so", with_settings(build_market(**tables), balancing="system"), wind_mw)[2]
    assert sold_mw == approx(np.array([0, 60, 30, 10]) * 1.2)


def test_a_farm_with_no_wind_in_any_scenario_sells_nothing_whatever_its_forecast():
    tables = market_tables(three_farms(150))
    tables["generators"] = table("name bus capacity_mw cost up_mw down_mw", ("Gas", "hub", 200, 40, 100, 100))
    tables["renewables"]["schedule_limit_mw"] = [0, 30, 30, 0]
    wind_mw = np.array([[0.0, 0], [50, 70], [0, 0], [0, 0]])
    assert farms_under("so", build_market(**tables), wind_mw)[2] == approx([0, 30, 0, 0])
