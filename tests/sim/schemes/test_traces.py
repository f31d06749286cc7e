"""Inputs a hair from zero, or from cancelling, which lie within the solver's tolerance."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

import sim
from scenarios import build_market, market_tables
from sim.schemes import MODULES
from tests.helpers.random_markets import edited, random_market, small_market

TRACED = {
    "renewables": ["forecast_mw", "sigma_mw", "schedule_limit_mw"],
    "generators": ["capacity_mw", "up_mw", "down_mw"],
    "loads": ["demand_mw"],
    "lines": ["limit_mw"],
}


@cache
def with_traces(seed):
    """Each bus keeps the unit that can serve its load, and the first load stays, so the hour stays feasible."""
    random = np.random.default_rng(seed)
    market = random_market(seed, tied=seed % 2, balancing=random.choice(["bus", "system"]))
    tables = market_tables(market)
    tables["renewables"] = tables["renewables"].assign(
        schedule_limit_mw=100.0, distribution=random.choice(["normal", "beta"])
    )
    for key, columns in TRACED.items():
        for column in columns:
            values = tables[key][column].to_numpy().copy()
            is_traced = random.random(len(values)) < 0.4
            is_traced[: {"capacity_mw": len(market.buses), "demand_mw": 1}.get(column, 0)] = False
            tables[key][column] = np.where(is_traced, 10 ** random.uniform(-12, -4, len(values)), values)
    return build_market(**tables)


@pytest.mark.parametrize("scheme", MODULES)
def test_no_trace_stops_the_solver_or_breaks_a_guarantee(scheme):
    for seed in range(16):
        run = sim.run(with_traces(seed), scheme=scheme, draws=20, scenarios=3 if scheme == "so" else None)
        assert False not in (run.valid, run.revenue_adequate, run.cost_recovery), seed


@pytest.mark.parametrize("forecast_mw", [3.5e-10, 9e-8, 1e-7, 2e-7, 1.1e-6])
def test_a_tiny_forecast_changes_nothing(forecast_mw):
    cleared = sim.clear(small_market([("gas", 1, 100, 20)], [("town", 1, 50)], [("calm", 1, forecast_mw, 0)]))
    assert cleared.expected_cost == approx(1000) and cleared.buses["day_ahead_price"].item() == approx(20)


@pytest.mark.parametrize("reactances", [(0.1, 0.2, -0.3), (0.25, 0.25, -0.5), (0.1, 0.7, -0.8 + 1e-13)])
def test_reactances_that_cancel_round_a_loop_are_refused(reactances):
    ring = [("a", 1, 2, 50), ("b", 2, 3, 50), ("c", 3, 1, 50)]
    market = edited(
        small_market([("G", 1, 100, 20)], [("L", 3, 50)], lines=ring), "lines", reactance=reactances
    )
    with pytest.raises(sim.InputError, match=r"reactances cancel.*column: c"):
        sim.clear(market)


def test_load_that_is_shed_is_said_with_how_much_and_where():
    market = small_market([("gas", 1, 80, 20)], [("town", 1, 100)], [("breeze", 1, 10, 0)])
    market = edited(market, "renewables", capacity_mw=50)
    for result in (sim.clear(market), sim.run(market, draws=2)):
        assert "Load is shed: 10.00 MWh" in result.findings["load_shed"]
        assert "town at bus 1" in result.findings["load_shed"]
    assert "load_shed" not in sim.run(edited(market, "loads", demand_mw=85), draws=2).findings


def test_a_load_price_that_is_not_its_bus_price_is_explained():
    assert "less a load adder of 9.71" in sim.clear("paper-1").findings["load_adder"]
