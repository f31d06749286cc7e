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


def routed_market(distribution):
    """Ten pairs of equal routes of two links each, half of them backward. Only the links' seeds choose among them."""
    links = []
    for n in range(10):
        hops = [
            ("hub", f"left {n}"),
            ("hub", f"right {n}"),
            (f"right {n}", f"town {n}"),
            (f"left {n}", f"town {n}"),
        ]
        links += [(f"K{n}{k}", *hop[:: (-1) ** n], 50) for k, hop in enumerate(hops)]
    market = build_market(
        table(
            "name bus capacity_mw cost up_mw down_mw up_cost down_saving",
            ("G", "hub", 500, 20, 50, 50, 25, 15),
        ),
        table("name bus demand_mw", *((f"L{n}", f"town {n}", 10 + n) for n in range(10))),
        table("name bus forecast_mw sigma_mw capacity_mw", ("W", "hub", 30, 5, 100)),
        links=table("name from_bus to_bus limit_mw", *links),
        settings={"hours": 1},
    )
    return with_distribution(market, distribution)


def deliveries(market, scheme):
    """What each link that is used is paid for the power that it delivers."""
    options = make_options(market, 1, 2, 0, None, None, False, 4 if scheme == "so" else None, (scheme,))
    ledger = settle(Study(market, options, 64).task(Key(0, 0)), scheme, journal_draw=0).ledger
    paid = (entry for entry in ledger.journal if entry.detail == "delivered")
    return {ledger.accounts.names[entry.account]: round(entry.micros / 1e6, 4) for entry in paid}
