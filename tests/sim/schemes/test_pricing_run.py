"""The penalties on an overload and on a shortage choose a redispatch, and set no price."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

from scenarios import build_market, load_market, market_tables
from sim.dayahead.grid import Grid
from sim.realtime import redispatch
from sim.schemes.conventional.scheme import clear_conventional_day
from tests.helpers.market_examples import table
from tests.helpers.random_markets import edited
from tests.sim.schemes.test_security import counterflow
from tests.sim.schemes.test_stochastic import settled
from tests.test_stored_formats import FORMAT_3


def redispatched(market, wind_mw, **rules):
    """LMPs as bus x draw, and the MWh of each gauge by draw."""
    grid = replace(Grid.of(market), **rules)
    hour = next(iter(clear_conventional_day(grid, market.day(0))))
    _, (period,), gauges = settled(grid, [hour], np.array([wind_mw], float))
    return period.response.prices.real_time, gauges.energy_mwh


@pytest.fixture(scope="module")
def triangle():
    """Base at A cannot back off, and Ridge at B relieves the line between them. Shore at D feeds a link alone."""
    return load_market(FORMAT_3 / "overloaded" / "market")


def test_the_dearest_relief_that_was_used_prices_an_overload(triangle):
    market = edited(triangle, "generators", down_mw=[6, 0], down_saving=[8, 0])
    price, mwh = redispatched(market, [[10], [20]])
    assert mwh["overload_mwh"] == approx([(94 - 10) / 3 - 20])
    assert price[:3, 0] == approx([8, 82, 45])  # Base's saving and Peak's reserve, with C halfway to B


def test_a_link_that_goes_short_is_taken_as_given(triangle):
    price, mwh = redispatched(triangle, [[40], [5]])
    assert mwh["undelivered_mwh"] == approx([15]) and price[3, 0] == approx(40)  # as a day ahead


def test_load_that_is_shed_before_a_link_goes_short_sets_the_price(triangle):
    loads = table("name bus demand_mw curtailment_cost", ("Town", "C", 200, 500), ("Pier", "D", 2, 300))
    price, mwh = redispatched(build_market(**market_tables(triangle) | {"loads": loads}), [[40], [5]])
    assert mwh["undelivered_mwh"] == approx([13]) and price[3, 0] == approx(300)


def test_no_price_moves_with_the_penalty(triangle, monkeypatch):
    for market in (triangle, counterflow()):  # the second overloads a line after a loss
        wind_mw, prices = np.random.default_rng(0).uniform(0, 30, (len(market.renewables), 6)), {}
        for premium, is_old in product((10, 30), (False, True)):
            monkeypatch.setattr(redispatch, "_OVERLOAD_PREMIUM", premium)
            monkeypatch.setattr(redispatch, "_SHORTAGE_PREMIUM", 1 + premium / 1000)
            prices[is_old, premium], _ = redispatched(market, wind_mw, prices_penalties=is_old)
        assert prices[False, 10] == approx(prices[False, 30], abs=1e-6)
        assert np.abs(prices[True, 10] - prices[True, 30]).max() > 1000  # without a pricing run
