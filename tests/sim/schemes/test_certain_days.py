"""A coupled day with no error is cleared by its day-ahead stage alone, and pays what the whole program would."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from scenarios import build_market, market_tables
from sim.dayahead.grid import Grid
from sim.schemes.cco.certain import clear_if_certain
from sim.schemes.cco.market import CcoMarket, clear_cco_day
from tests.helpers.banded_markets import coupled_market
from tests.helpers.random_markets import edited


@cache
def certain_market(seed, distribution="normal"):
    """With so much wind that some is spilled."""
    tables = market_tables(coupled_market(seed))
    farms, demand_mw = tables["renewables"], tables["series"]["loads.demand_mw"]
    tables["renewables"] = farms.assign(
        sigma_mw=0.0, capacity_mw=100.0, schedule_limit_mw=100.0, distribution=distribution
    )
    tables["generators"] = tables["generators"].assign(up_mw=0.0, down_mw=0.0)
    forecast_mw = np.random.default_rng(seed).choice([0.0, 30, 90], (len(demand_mw), len(farms)))
    wind = pd.DataFrame(forecast_mw, demand_mw.index, farms["name"])
    return build_market(**tables | {"series": {"loads.demand_mw": demand_mw, "renewables.forecast_mw": wind}})


def assert_as_the_whole_program(market):
    grid, day = Grid.of(market), market.day(0)
    for hour, whole in zip(clear_cco_day(grid, day), CcoMarket(grid, day).clear(range(3)), strict=True):
        for part in ("schedule", "prices"):
            for name, expected in vars(getattr(whole, part)).items():
                assert getattr(getattr(hour, part), name) == approx(expected, abs=1e-5), (part, name)
        assert hour.nominal_mw == approx(whole.nominal_mw, abs=1e-5)
        assert hour.flow_mw == approx(whole.flow_mw, abs=1e-5)
        assert hour.limits.rent.sum() == approx(whole.limits.rent.sum(), abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_same_schedule_and_prices(seed):
    market = certain_market(seed, "beta" if seed % 3 == 0 else "normal")
    assert clear_if_certain(Grid.of(market), market.day(0))
    assert_as_the_whole_program(market)


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("loads", {"curtailment_cost": 15.0}),
        ("generators", {"capacity_mw": 1.0}),
        ("generators", {"up_mw": 5.0}),
        ("renewables", {"schedule_limit_mw": 40.0}),
    ],
    ids=["shedding pays", "supply is short", "reserve is offered", "wind cannot all be sold"],
)
def test_where_real_time_may_act_the_whole_program_clears_the_day(table, columns):
    market = edited(certain_market(1), table, **columns)
    assert not clear_if_certain(Grid.of(market), market.day(0))
