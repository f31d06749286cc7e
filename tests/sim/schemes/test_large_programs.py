"""The way that large programs are solved, forced on small ones, gives the answer of the plain way."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import with_settings
from scenarios.problems import InfeasibleError
from sim.dayahead import line_room
from sim.lp.large.interior import InteriorPoint
from sim.lp.large.working_set import WorkingSet
from sim.schemes.cco import head_start
from tests.helpers.plain_programs import plain_dcco_cost
from tests.helpers.random_markets import edited, random_market


@pytest.fixture
def as_large(monkeypatch):
    def clear(market, **options):
        solves, solve = [], WorkingSet.solve
        with monkeypatch.context() as patch:
            patch.setattr(line_room, "MANY_COLUMNS", 0)
            patch.setattr(
                WorkingSet, "solve", lambda *given, **more: solves.append(1) or solve(*given, **more)
            )
            cleared = sim.clear(market, **options)
        assert solves
        return cleared

    return clear


def assert_same(cleared, expected):
    for table in ("participants", "buses", "lines", "hours"):
        pd.testing.assert_frame_equal(getattr(cleared, table), getattr(expected, table), rtol=0, atol=1e-4)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("tied", [False, True])
def test_the_same_money_and_the_plain_program_s_cost(as_large, seed, tied):
    market = random_market(seed, tied=tied, farms=1 + seed % 6, balancing="system")
    cleared = as_large(market)
    assert_same(cleared, sim.clear(market))
    assert cleared.expected_cost == approx(plain_dcco_cost(market), rel=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_the_estimate_is_near_the_optimum_with_twin_farms_and_one_becalmed(as_large, monkeypatch, seed):
    """A poor estimate would only be slow, so no other test would notice it."""
    market = random_market(seed, farms=5, balancing="system")
    forecast_mw = market.renewables.forecast_mw * [1, 1, 1, 0, 1]
    buses = [market.buses[n] for n in (0, 0, 1, 1, 2)]
    market = edited(
        market, "renewables", bus=buses, forecast_mw=forecast_mw, sigma_mw=forecast_mw / 8, cost=0.0
    )
    costs, cross_over = [], head_start.cross_over

    def noting_the_cost(near, engine, cost, *more, **options):
        costs.append(cost @ near.values[: len(cost)])
        cross_over(near, engine, cost, *more, **options)

    monkeypatch.setattr(head_start, "cross_over", noting_the_cost)
    assert_same(as_large(market), sim.clear(market))
    assert costs == approx([plain_dcco_cost(market)], abs=0.1)  # the traces of margin cost a little


def test_hours_of_rts_gmlc_are_each_estimated(as_large, rts, monkeypatch):
    estimates, cross_over = [], head_start.cross_over
    monkeypatch.setattr(
        head_start, "cross_over", lambda *given, **more: estimates.append(cross_over(*given, **more))
    )
    market = with_settings(rts, start="2020-11-26", hours=3)
    assert_same(as_large(market, hour=3), sim.clear(market, hour=3))
    assert len(estimates) == 3


@pytest.mark.parametrize("seed", range(3))
def test_ranges(as_large, seed):
    market = random_market(seed, tied=True, balancing="system")
    assert_same(as_large(market, ranges=True), sim.clear(market, ranges=True))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("options", [{"scheme": "banded"}, {"distribution": "beta", "balancing": "system"}])
def test_other_programs_with_swings(as_large, seed, options):
    market = random_market(seed, tied=seed % 2)
    assert_same(as_large(market, **options), sim.clear(market, **options))


@pytest.mark.parametrize("seed", range(6))
def test_a_wrong_estimate_changes_nothing(as_large, monkeypatch, seed):
    random = np.random.default_rng(seed)
    monkeypatch.setattr(
        InteriorPoint, "is_inside", property(lambda self: random.random(len(self.values)) < 0.5)
    )
    market = random_market(seed, tied=True, farms=4, balancing="system")
    assert_same(as_large(market), sim.clear(market))


def test_an_infeasible_hour_is_explained_alike(as_large):
    market = edited(
        random_market(0, balancing="system"), "loads", demand_mw=lambda loads: loads.demand_mw * 9
    )
    with pytest.raises(InfeasibleError) as plain:
        sim.clear(market)
    with pytest.raises(InfeasibleError) as large:
        as_large(market)
    assert str(large.value) == str(plain.value)
