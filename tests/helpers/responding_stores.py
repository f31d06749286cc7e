"""Markets whose stores offer reserve, and those stores in the plain programs."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd

from scenarios import build_market, market_tables
from tests.helpers.banded_markets import coupled_market, one_bus_market
from tests.helpers.market_examples import table


@cache
def three_hours(offers=True, **store):
    """One bus and one farm, met by winds of 0, 30 and 70."""
    times = pd.date_range("2024-01-01", periods=3, freq="h")
    storage = table(
        "name bus energy_mwh discharge_mw charge_efficiency discharge_efficiency start_mwh",
        ("Battery", 1, 40, 20, 0.9, 0.9, 20),
    )
    if offers:
        storage = storage.assign(up_mw=20, down_mw=20, up_cost=30, down_saving=12)
    series = {
        "loads.demand_mw": pd.DataFrame({"Load": [100, 125, 110]}, times),
        "renewables.actual_mw": pd.DataFrame({"Farm": [0, 30, 70]}, times),
    }
    changes = {"storage": storage.assign(**store), "series": series, "settings": {"hours": 3}}
    return build_market(**market_tables(one_bus_market()) | changes, format=4)


@cache
def responding(seed, requirements=False):
    """A congested day of four hours. Seeds differ in balancing, skew, and the stores' sizes and offers."""
    tables, random = market_tables(coupled_market(seed, hours=4)), np.random.default_rng(seed)
    tables["settings"] = dict(tables["settings"]) | {"balancing": ["system", "bus"][seed % 4 == 3]}
    if seed % 2 == 0:
        tables["renewables"]["distribution"] = "normal"
    tables["generators"][["up_mw", "down_mw"]] *= 0.2  # so that the stores are needed
    up_cost = random.uniform(15, 45, 2)
    tables["storage"] = tables["storage"].assign(
        energy_mwh=random.uniform(12, 40, 2),
        discharge_efficiency=[0.85, 1],
        standing_loss=[0.01, 0.02],
        inflow_mw=[0, 3],
        cost=[1, 0],
        start_mwh=[np.nan, 8],
        up_mw=[np.inf, 6],
        down_mw=[9, np.inf],
        up_cost=up_cost,
        down_saving=up_cost * [0.9 * 0.85, 1] * random.uniform(0.7, 1, 2),
    )
    if requirements:
        tables["reserves"] = table(
            "name direction requirement_mw duration_h shortage_cost",
            ("Fast", "up", 10, 0.5, 25),
            ("Slow", "up", 25, 2, 25),
            ("Down", "down", 20, 1.5, 25),
        )
    return build_market(**tables, format=4)


def with_stores(plain, is_foresight=False):
    """A plain program in which each store is two more generators, whose ranges are the room that it books."""

    class WithStores(plain):
        def variables(self, low, high):
            made = super().variables(low, high)
            if high is self.day.storage.energy_mwh:
                self.level = made
            return made

        def stores(self):
            net, cost = super().stores()
            stores = self.day.storage
            self.up, self.down = self.variables(0, stores.up_mw), self.variables(0, stores.down_mw)
            self.at_most([net + self.up, self.down - net], [stores.discharge_mw, stores.charge_mw])
            self.drift = 0
            if not is_foresight:
                self.at_most(self.up.cumsum(axis=0) / stores.discharge_efficiency - self.level, 0)
                self.at_most(
                    self.down.cumsum(axis=0) * stores.charge_efficiency + self.level, stores.energy_mwh
                )
            return net, cost

        def wind_cost(self, index, hour, output, scheduled):
            stores, self.index = hour.storage, index
            none, endless = np.zeros(len(stores)), np.full(len(stores), np.inf)
            more = {
                "bus": (stores.bus, stores.bus),
                "min_mw": (-endless, none),
                "capacity_mw": (none, endless),
                "up_mw": (stores.up_mw, none),
                "down_mw": (none, stores.down_mw),
                "up_cost": (stores.up_cost, none),
                "down_saving": (none, stores.down_saving),
            }
            columns = {key: np.concatenate([getattr(hour.generators, key), *more[key]]) for key in more}
            hour = replace(
                hour, generators=replace(hour.generators, name=("",) * len(columns["bus"]), **columns)
            )
            output = np.concatenate([output, -self.up[index], self.down[index]])
            return super().wind_cost(index, hour, output, scheduled)

        def redispatch(self, hour, *more):
            up, down, *_ = found = super().redispatch(hour, *more)
            if is_foresight:
                stores, count = hour.storage, len(hour.storage)
                given, taken = up[-2 * count : -count], down[-count:]
                self.drift = (
                    self.drift + taken * stores.charge_efficiency - given / stores.discharge_efficiency
                )
                level = self.level[self.index] + self.drift
                self.at_most([level, -level], [stores.energy_mwh, 0 * stores.energy_mwh])
            return found

    return WithStores


def metered_levels(market, schedules, readings, step_minutes):
    """Each store's level after each interval (interval x store x draw), from its answers alone."""
    stores, steps = market.storage, 60 // step_minutes
    after = np.array([schedule.level_mwh for schedule in schedules])
    ends = np.vstack([np.where(np.isnan(stores.start_mwh), after[-1], stores.start_mwh), after])
    times = np.arange(1, len(readings) + 1) / steps
    planned = np.array([np.interp(times, np.arange(len(ends)), its) for its in ends.T]).T
    given, taken = np.array([its.actions.of_stores(its.action_mw) for its in readings]).swapaxes(0, 1)
    moved = taken * stores.charge_efficiency[:, None] - given / stores.discharge_efficiency[:, None]
    return SimpleNamespace(
        mwh=planned[..., None] + moved.cumsum(axis=0) / steps, given_mw=given, taken_mw=taken
    )
