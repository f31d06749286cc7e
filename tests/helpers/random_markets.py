"""Seeded random markets, and small ones written out in a test."""

from functools import cache

import numpy as np
import pandas as pd

from scenarios import build_market, market_tables
from tests.helpers.market_examples import table


@cache
def random_market(seed, *, tied=False, farms=3, hours=1, **settings):
    """A congested ring with chords. Every bus can serve its own load, so every hour is feasible.

    With `tied`, costs and sizes come from a few round values, so that there are many optima.
    """
    random = np.random.default_rng(seed)
    bus_count = int(random.integers(3, 7))

    def values(low, high, count):
        return random.choice(np.linspace(low, high, 3), count) if tied else random.uniform(low, high, count)

    def names(letter, count):
        return [f"{letter}{n}" for n in range(count)]

    units = bus_count + 4
    cost, premium = np.append(values(40, 60, bus_count), values(10, 30, 4)), values(0, 0.2, units)
    generators = {
        "name": names("G", units),
        "bus": np.append(np.arange(bus_count), random.integers(bus_count, size=4)),
        "capacity_mw": values(100, 160, units),
        "cost": cost,
        "up_mw": values(0, 16, units) * (random.random(units) < 0.8),
        "down_mw": values(0, 16, units) * (random.random(units) < 0.8),
        "up_cost": cost * (1 + premium),
        "down_saving": cost * (1 - premium),
        "owner": random.choice(["", "North", "South"], units),
    }
    forecast_mw = values(20, 80, farms)
    renewables = {
        "name": names("W", farms),
        "bus": random.integers(bus_count, size=farms),
        "forecast_mw": forecast_mw,
        "sigma_mw": forecast_mw * values(0.05, 0.25, farms),
        "capacity_mw": 100.0,
        "cost": values(0, 4, farms),
        "owner": random.choice(["", "North"], farms),
    }
    loads = {
        "name": names("L", bus_count),
        "bus": np.arange(bus_count),
        "demand_mw": values(40, 80, bus_count),
        "curtailment_cost": values(100, 300, bus_count),
    }
    ends = [(n, (n + 1) % bus_count) for n in range(bus_count)] + [(0, 2)]
    lines = {
        "name": names("line", len(ends)),
        "from_bus": [start for start, _ in ends],
        "to_bus": [end for _, end in ends],
        "reactance": values(0.1, 0.3, len(ends)),
        "limit_mw": values(10, 60, len(ends)),
    }
    loadings = random.normal(size=(farms, 2))
    covariance = loadings @ loadings.T + 0.3 * np.eye(farms)
    scale = np.sqrt(np.diag(covariance))
    correlation = pd.DataFrame(covariance / np.outer(scale, scale), names("W", farms), names("W", farms))
    return build_market(
        *map(pd.DataFrame, (generators, loads, renewables, lines)),
        correlation=correlation if farms else None,
        settings={"hours": hours, **settings},
    )


def edited(market, key, **columns):
    """The market with columns of one table replaced, as DataFrame.assign would."""
    tables = market_tables(market)
    return build_market(**tables | {key: tables[key].assign(**columns)})


def small_market(generators, loads, renewables=(), lines=(), **settings):
    """One hour, from rows of (name, bus, MW, cost), (name, bus, MW), (name, bus, MW, sigma) and (name, ends, MW)."""
    return build_market(
        table("name bus capacity_mw cost", *generators),
        table("name bus demand_mw", *loads),
        table("name bus forecast_mw sigma_mw", *renewables),
        table("name from_bus to_bus limit_mw", *lines).assign(reactance=0.1),
        settings={"hours": 1, **settings},
    )
