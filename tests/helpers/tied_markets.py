"""A dozen markets with many optima, and what each pays."""

import numpy as np
import pandas as pd

from scenarios import build_market, market_tables, with_settings
from scenarios.market.variants import with_distribution
from sim.study.options import make_options
from sim.study.plan import Key, Study
from sim.study.task import settle
from tests.helpers.market_examples import table
from tests.helpers.random_markets import edited, random_market


def tied_market(number):
    """By turns: balanced by bus or by system, with skewed errors, and over two hours with stores and links."""
    market = edited(random_market(number, tied=True), "renewables", cost=0.0)
    market = with_settings(market, balancing=("bus", "system")[number % 2])
    if number % 3 == 1:
        return with_distribution(market, "beta")
    if number % 3 == 0:
        return market
    times = pd.date_range("2024-01-01", periods=2, freq="h")
    demand = pd.DataFrame(np.outer([0.5, 1], market.loads.demand_mw), times, market.loads.name)
    equipment = {
        "storage": table("name bus energy_mwh discharge_mw", ("S0", "0", 200, 100), ("S1", "1", 200, 100)),
        "links": table("name from_bus to_bus limit_mw", ("K0", "0", "1", 50), ("K1", "1", "2", 50)),
        "series": {"loads.demand_mw": demand},
    }
    return with_settings(build_market(**market_tables(market) | equipment), hours=2)


def payments(market, scheme, **study):
    """Each participant's profit, summed over two draws."""
    options = make_options(market, 1, 2, 0, None, None, False, 4 if scheme == "so" else None, (scheme,))
    steady, varying, added = settle(
        Study(market, options, 64, **study).task(Key(0, 0)), scheme
    ).ledger.profits()
    micros = 2 * steady
    micros[varying] += added.sum(axis=1)
    return (micros / 1e6).round(4).tolist()
