"""The price rules of the chance-constrained (CCO) and stochastic (SO) markets."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from scenarios.problems import InputError
from settlement.outcome import Duals, Recourse

_NO_POWER_MW = 1e-7
_NO_MONEY = 1e-6


@dataclass(frozen=True, eq=False)
class Prices:
    """Bus prices and the adders on top of them. Each method gives a price per MWh as row x draw."""

    day_ahead: Floats  # lambda, by bus
    real_time: Floats  # nu, bus x draw; one column when it is the same for every draw
    reserve_adder: Floats  # tau, by bus
    renewable_adder: Floats  # x_spill - y_spill, by farm
    load_adder: Floats  # zeta, by bus

    def generator_day_ahead(self, buses: Ints) -> Floats:
        return self.day_ahead[buses, None]

    def up(self, buses: Ints) -> Floats:
        return self.real_time[buses] + self.reserve_adder[buses, None]

    def down(self, buses: Ints) -> Floats:
        return self.real_time[buses] - self.reserve_adder[buses, None]

    def renewable_day_ahead(self, farm_buses: Ints) -> Floats:
        return (self.day_ahead[farm_buses] + self.renewable_adder)[:, None]

    def renewable_real_time(self, farm_buses: Ints) -> Floats:
        return self.real_time[farm_buses] + self.renewable_adder[:, None]

    def load_day_ahead(self, buses: Ints) -> Floats:
        return (self.day_ahead + self.load_adder)[buses, None]

    def curtailment(self, buses: Ints) -> Floats:
        return self.real_time[buses] + self.load_adder[buses, None]


def so_prices(day_ahead: Floats, real_time: Floats, farm_count: int) -> Prices:
    """Everyone settles at the bus prices, and the real-time ones depend on the wind."""
    none_by_bus = np.zeros_like(day_ahead)
    return Prices(day_ahead, real_time, none_by_bus, np.zeros(farm_count), none_by_bus)


def cco_prices(
    hour: Hour, nominal: Recourse, duals: Duals, island_of_bus: Ints, renewable_end: str
) -> Prices:
    """The paper's uncertainty-uniform prices, fixed before any error is drawn."""
    # tau = max(kappa, y), and an optimal y never needs to exceed max(kappa, 0).
    reserve_adder = np.maximum(duals.margin, 0.0)
    renewable_adder = renewable_adders(hour, duals, renewable_end)
    load_adder = _load_adder(hour, nominal, reserve_adder, renewable_adder, island_of_bus)
    return Prices(duals.day_ahead, duals.real_time[:, None], reserve_adder, renewable_adder, load_adder)


def renewable_adders(hour: Hour, duals: Duals, end: str) -> Floats:
    """x - y at the "low" or "high" end of its range. The low end always prices a farm at its own cost."""
    farms = hour.renewables
    adder = farms.cost - duals.real_time[farms.bus] if end == "low" else -duals.spill
    return np.where(farms.forecast_mw > 0, adder, 0.0)  # with no wind the price moves no money


def _load_adder(
    hour: Hour, nominal: Recourse, reserve_adder: Floats, renewable_adder: Floats, island_of_bus: Ints
) -> Floats:
    """zeta: what the other adders cost in expectation, spread over the load that each island serves."""
    generators, farms, loads = hour.generators, hour.renewables, hour.loads

    def by_island(buses: Ints, values: Floats) -> Floats:
        return np.bincount(island_of_bus[buses], values, island_of_bus.max() + 1).astype(float)

    owed = by_island(generators.bus, reserve_adder[generators.bus] * (nominal.up_mw + nominal.down_mw))
    owed += by_island(farms.bus, renewable_adder * (farms.forecast_mw - nominal.spill_mw))
    served_mw = by_island(loads.bus, loads.demand_mw - nominal.curtailment_mw)
    unserved = np.abs(served_mw) < _NO_POWER_MW
    if unserved.all() or (np.abs(owed[unserved]) > _NO_MONEY).any():
        raise InputError(
            f"no load is served in {hour.label}{'' if unserved.all() else ' on one island'}, "
            "so the load adder, a cost per MWh served, is undefined",
            "Give a load a positive demand_mw and a curtailment_cost above the generators' costs",
        )
    return np.divide(owed, served_mw, out=np.zeros_like(owed), where=~unserved)[island_of_bus]
