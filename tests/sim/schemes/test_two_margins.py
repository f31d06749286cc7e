"""CCO with skewed errors, and so with a margin for each direction."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

import sim
from scenarios import with_settings
from scenarios.wind.errors import ErrorModel
from sim.dayahead.grid import Grid
from sim.schemes.cco.two_margins import TwoMargins
from tests.helpers.banded_markets import one_bus_market
from tests.helpers.commands import gridsettle
from tests.helpers.plain_day import PlainCco
from tests.helpers.random_markets import edited, random_market, small_market
from tests.sim.schemes.test_ties import cco_figures, ways_to_solve, with_varying_load

each_balancing = pytest.mark.parametrize("balancing", ["bus", "system"])


@cache
def skewed_market(seed, **settings):
    market = random_market(seed, tied=seed % 2, **settings)
    distributions = ["beta", "beta", "normal" if seed % 3 == 0 else "beta"]
    return edited(market, "renewables", distribution=distributions, sigma_mw=1.5 * market.renewables.sigma_mw)


def test_one_bus():
    cleared = sim.clear(one_bus_market())
    assert cleared.expected_cost == approx(1691.2252, abs=5e-5)
    assert cleared.buses.loc["1", ["up_adder", "down_adder"]].tolist() == approx([11.2682, 20], abs=5e-5)
    margins_mw = cleared.participants[["margin_mw", "surplus_margin_mw"]].sum()
    assert margins_mw.tolist() == approx([29.0214, 51.5101], abs=5e-5)
    assert cleared.buses.loc["1", "up_adder"] * margins_mw.iloc[1] == approx(580.4286, abs=5e-5)


def test_rts_gmlc_on_the_first_of_july(rts):
    run = sim.run(rts, distribution="beta", step_minutes=5)
    assert run.expected_cost == approx(2_009_850.98, abs=0.005)
    assert run.valid and run.revenue_adequate and run.cost_recovery


@each_balancing
@pytest.mark.parametrize("seed", range(6))
def test_the_cost_is_that_of_a_plain_pyomo_program(seed, balancing):
    market = skewed_market(seed, balancing=balancing)
    assert sim.clear(market).expected_cost == approx(PlainCco(market).least_cost(), abs=1e-5)


@each_balancing
def test_with_equal_margins_it_is_the_papers_program(monkeypatch, balancing):
    markets = [random_market(seed, tied=seed % 2, balancing=balancing) for seed in range(8)]
    costs = [sim.clear(market).expected_cost for market in markets]
    monkeypatch.setattr("sim.schemes.cco.market.OneMargin", TwoMargins)
    assert [sim.clear(market).expected_cost for market in markets] == approx(costs, abs=1e-6)


@each_balancing
@pytest.mark.parametrize("end", ["low", "high"])
def test_the_administrator_gets_the_rent_and_no_producer_expects_a_loss(balancing, end):
    rents = []
    for seed in range(20):
        cleared = sim.clear(skewed_market(seed), balancing=balancing, renewable_price=end)
        profit = cleared.participants["profit_mean"]
        assert profit["administrator"] == approx(cleared.congestion_rent, abs=1e-5)
        assert profit["administrator"] == approx(cleared.lines["rent"].sum(), abs=1e-5)
        assert profit[cleared.participants["kind"] != "load"].min() > -1e-5
        rents.append(cleared.congestion_rent)
    assert np.mean(np.array(rents) > 1) > 0.8, "the markets should be congested"


@each_balancing
@pytest.mark.parametrize("seed", range(4))
def test_a_run_is_valid_and_crosses_no_limit_too_often(seed, balancing):
    market = skewed_market(seed, hours=3, autocorrelation=0.7 * (seed % 2), epsilon=0.05)
    run = sim.run(market, draws=4000, step_minutes=5, balancing=balancing)
    assert run.valid and not run.violations["above_epsilon"].any()
    rate, farms = run.violations.set_index(["limit", "name"])["rate"].sort_index(), market.day(0).renewables
    assert rate["short_of_margin"].tolist() == approx([0.05] * 3, abs=0.01)
    # A margin may end at capacity, which nothing can pass.
    has_room = (farms.forecast_mw + ErrorModel(market).margins_mw(farms)[1] < farms.capacity_mw - 1e-4)[0]
    assert rate["above_margin"].tolist() == approx(0.05 * has_room, abs=0.01)


def test_a_wrong_variance_is_caught(monkeypatch):
    market, right = skewed_market(1, hours=2), ErrorModel.error_features
    assert sim.run(market, draws=20_000).valid

    def too_wide(self, farms, step_minutes):
        return right(self, replace(farms, sigma_mw=1.05 * farms.sigma_mw), step_minutes)

    monkeypatch.setattr(ErrorModel, "error_features", too_wide)
    assert sim.run(market, draws=20_000).valid is False


@each_balancing
@pytest.mark.parametrize("seed", [1, 3, 5, 7])
def test_ties_are_broken_the_same_way_whichever_way_the_solver_goes(seed, balancing):
    market = with_varying_load(skewed_market(seed, balancing=balancing))
    first = cco_figures(Grid.of(market))
    for grid in ways_to_solve(market):
        np.testing.assert_allclose(cco_figures(grid), first, rtol=0, atol=1e-4)


def test_each_chosen_figure_lies_in_its_range():
    cleared = sim.clear(skewed_market(1, balancing="system"), ranges=True)
    for table in (cleared.buses, cleared.participants):
        for key in [column.removesuffix("_low") for column in table if column.endswith("_low")]:
            assert not (
                (table[key] < table[f"{key}_low"] - 1e-6) | (table[key] > table[f"{key}_high"] + 1e-6)
            ).any()


@pytest.mark.parametrize("forecast_mw", [0, 1e-10, 1e-6, 1e-3, 100 - 1e-3, 100 - 1e-6, 100 - 1e-10, 100])
def test_a_forecast_at_or_near_either_end(forecast_mw):
    run = sim.run(one_bus_market(forecast_mw=forecast_mw), draws=2000)
    assert run.valid and run.cost_recovery
    assert run.expected_cost == approx(20 * (100 - forecast_mw), abs=0.1)


def test_an_infeasible_hour_is_explained():
    market = small_market([("G", 1, 200, 20)], [("L", 2, 100)], [("W", 1, 30, 10)], [("thin", 1, 2, 50)])
    market = edited(market, "renewables", distribution="beta", capacity_mw=60)
    with pytest.raises(sim.InfeasibleError, match="Line thin would have to carry 50 MW more"):
        sim.clear(market, balancing="system")


def test_beta_needs_a_capacity():
    outcome = gridsettle("run", "paper-1", "--distribution", "beta")
    assert outcome.status == 2 and "capacity_mw" in outcome.err


def test_a_symmetric_model_that_real_wind_defies_is_told_the_remedy(rts):
    market = with_settings(rts, start="2020-01-15")
    normal, beta = (sim.run(market, replay=True, distribution=name).findings for name in (None, "beta"))
    assert "--distribution beta" in normal["sigma_cut"] and "--distribution beta" in normal["margins"]
    assert "--distribution" not in " ".join(beta.values())
