"""Random congested markets with units, requirements and a store, over three short days."""

from functools import cache

import numpy as np
import pandas as pd

from scenarios import build_market, market_tables
from tests.helpers.market_examples import table
from tests.helpers.random_markets import random_market


@cache
def committed_market(seed, days=3, **settings):
    """Each bus keeps a dear generator outside the units, so that every day is feasible. Errors are correlated."""
    settings = {
        "balancing": ("system", "bus")[seed % 3 == 2],
        "look_ahead_h": 2,
        "autocorrelation": 0.5,
    } | settings
    tables, random = market_tables(random_market(seed, hours=4, **settings)), np.random.default_rng(seed)
    generators, times = tables["generators"], pd.date_range("2030-01-01", periods=4 * days + 2, freq="h")
    tops = generators.tail(4).assign(unit=list("ABCD"), capacity_mw=random.uniform(20, 50, 4))
    bases = tops.assign(name=tops["name"] + " base", min_mw=12.0, capacity_mw=12.0, up_mw=0.0, down_mw=0.0)
    tables["generators"] = pd.concat(
        [generators.iloc[:-4], tops, bases.assign(fixed_cost=random.uniform(50, 250, 4))]
    )
    units = {
        "name": list("ABCD"),
        "start_cost": random.uniform(20, 200, 4),
        "stop_cost": random.uniform(0, 20, 4),
    }
    units |= {"min_up_h": random.integers(1, 6, 4), "min_down_h": random.integers(1, 4, 4)}
    units |= {"quick_start": [False, True, False, True], "initial_h": [2, -1, -3, -9]}
    units |= {"start_limit_mw": [np.inf, 25, 20, np.inf], "stop_limit_mw": [22, np.inf, 20, np.inf]}
    if seed % 2:
        units |= {"ramp_up_mw": [8, np.inf, 10, np.inf], "ramp_down_mw": [9, 12, np.inf, np.inf]}

    def changing(key, column, low, high):
        rows = tables[key].set_index("name")[column]
        return pd.DataFrame(random.uniform(low, high, (len(times), 1)) * rows.to_numpy(), times, rows.index)

    series = {"loads.demand_mw": changing("loads", "demand_mw", 0.5, 1.15)}
    series["renewables.actual_mw"] = changing("renewables", "forecast_mw", 0.7, 1.2)
    more = {
        "units": pd.DataFrame(units),
        "reserves": table(
            "name direction requirement_mw shortage_cost", ("Up", "up", 35, 200), ("Down", "down", 15, 60)
        ),
        "storage": table(
            "name bus energy_mwh discharge_mw charge_efficiency standing_loss",
            ("Store", "1", 40, 12, 0.9, 0.02),
        ),
        "series": series,
    }
    return build_market(**tables | more)
