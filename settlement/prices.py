"""The price rules: plain bus prices, and the chance-constrained (CCO) market's adders on top of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from scenarios.problems import InputError
from settlement.outcome import Duals, Recourse

NO_WIND_MW = 1e-6  # less than this lies within the solver's tolerance, and has no price of its own
_NO_POWER_MW = 1e-7
_NO_MONEY = 1e-6


@dataclass(frozen=True, eq=False)
class Prices:
    """Bus prices and the adders on top of them. Each method gives a price per MWh as row x draw."""

    day_ahead: Floats  # lambda, by bus
    real_time: Floats  # nu, bus x draw; one column when it is the same for every draw
    up_adder: Floats  # tau, by bus
    down_adder: Floats  # the same, unless errors are skewed
    renewable_adder: Floats  # x_spill - y_spill, by farm
    load_adder: Floats  # zeta, by bus

    def generator_day_ahead(self, buses: Ints) -> Floats:
        return self.day_ahead[buses, None]

    def up(self, buses: Ints) -> Floats:
        return self.real_time[buses] + self.up_adder[buses, None]

    def down(self, buses: Ints) -> Floats:
        return self.real_time[buses] - self.down_adder[buses, None]

    def renewable_day_ahead(self, farm_buses: Ints) -> Floats:
        return (self.day_ahead[farm_buses] + self.renewable_adder)[:, None]

    def renewable_real_time(self, farm_buses: Ints) -> Floats:
        return self.real_time[farm_buses] + self.renewable_adder[:, None]

    def load_day_ahead(self, buses: Ints) -> Floats:
        return (self.day_ahead + self.load_adder)[buses, None]

    def curtailment(self, buses: Ints) -> Floats:
        return self.real_time[buses] + self.load_adder[buses, None]


def bus_prices(day_ahead: Floats, real_time: Floats, farm_count: int) -> Prices:
    """Everyone settles at the bus prices, with no adder."""
    none_by_bus = np.zeros_like(day_ahead)
    return Prices(day_ahead, real_time, none_by_bus, none_by_bus, np.zeros(farm_count), none_by_bus)


def cco_prices(hour: Hour, nominal: Recourse, duals: Duals, zone_of_bus: Ints, renewable_end: str) -> Prices:
    """The paper's uncertainty-uniform prices, fixed before any error is drawn."""
    # tau = max(kappa, y), and an optimal y never needs to exceed max(kappa, 0).
    up_adder, down_adder = np.maximum(duals.up_margin, 0.0), np.maximum(duals.down_margin, 0.0)
    renewable_adder = renewable_adders(hour, duals, renewable_end)
    load_adder = _load_adder(hour, nominal, up_adder, down_adder, renewable_adder, zone_of_bus)
    return Prices(
        duals.day_ahead, duals.real_time[:, None], up_adder, down_adder, renewable_adder, load_adder
    )


def renewable_adders(hour: Hour, duals: Duals, end: str) -> Floats:
    """x - y at the "low" or "high" end of its range. The low end always prices a farm at its own cost."""
    farms = hour.renewables
    adder = farms.cost - duals.real_time[farms.bus] if end == "low" else -duals.spill
    return np.where(farms.forecast_mw > NO_WIND_MW, adder, 0.0)  # with no wind the price moves no money


def _load_adder(
    hour: Hour,
    nominal: Recourse,
    up_adder: Floats,
    down_adder: Floats,
    renewable_adder: Floats,
    zone_of_bus: Ints,
) -> Floats:
    """zeta: what the other adders cost in expectation, spread over the load served where lines and links reach."""
    units, farms, loads = hour.generators.bus, hour.renewables, hour.loads

    def by_zone(buses: Ints, values: Floats) -> Floats:
        return np.bincount(zone_of_bus[buses], values, zone_of_bus.max() + 1).astype(float)

    owed = by_zone(units, up_adder[units] * nominal.up_mw + down_adder[units] * nominal.down_mw)
    owed += by_zone(farms.bus, renewable_adder * (farms.forecast_mw - nominal.spill_mw))
    served_mw = by_zone(loads.bus, loads.demand_mw - nominal.curtailment_mw)
    unserved = np.abs(served_mw) < _NO_POWER_MW
    if (np.abs(owed[unserved]) > _NO_MONEY).any():
        raise InputError(
            f"no load is served in {hour.label}{'' if unserved.all() else ' on one island'}, "
            "so the load adder, a cost per MWh served, is undefined",
            "Give a load a positive demand_mw and a curtailment_cost above the generators' costs",
        )
    return np.divide(owed, served_mw, out=np.zeros_like(owed), where=~unserved)[zone_of_bus]
