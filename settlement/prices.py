"""The price rules: plain LMPs, and the chance-constrained (CCO) market's adders on top of them."""

from dataclasses import dataclass, field, replace

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from scenarios.problems import InputError
from settlement.actions import ANSWERS, SHED, SPILL, Actions, actions_of
from settlement.outcome import injection_buses

NO_WIND_MW = 1e-6  # less than this lies within the solver's tolerance, and has no price of its own
_NO_POWER_MW = 1e-7
_NO_MONEY = 1e-6


@dataclass(frozen=True, eq=False)
class CcoDuals:
    """The duals of the DCCO program that its prices need, all per MW."""

    day_ahead: Floats  # lambda, by bus
    real_time: Floats  # nu, by bus
    up_margin: Floats  # kappa for each MW of up reserve that it holds, by bus
    down_margin: Floats
    spill: Floats  # y_spill - x_spill, by farm, where the renewable price is highest
    load_margin: Floats = field(default_factory=lambda: np.zeros(0))  # by uncertain load: of its margin's row


@dataclass(frozen=True, eq=False)
class Prices:
    """LMPs and the adders on top of them, all per MWh."""

    day_ahead: Floats  # lambda, by bus
    real_time: Floats  # nu, bus x draw; one column when it is the same for every draw
    up_adder: Floats  # tau, by bus
    down_adder: Floats  # the same, unless errors are skewed
    renewable_adder: Floats  # x_spill - y_spill, by farm
    load_adder: Floats  # zeta, by bus
    # By uncertain load, under CCO: its margin, and what it pays an hour for each MW of that.
    margin_mw: Floats = field(default_factory=lambda: np.zeros(0))
    margin_price: Floats = field(default_factory=lambda: np.zeros(0))

    def of_injections(self, hour: Hour) -> Floats:
        """The day-ahead price at each of the `injection_buses`."""
        price, first = self.day_ahead[injection_buses(hour)], len(hour.generators)
        adders = np.append(self.renewable_adder, self.load_adder[hour.loads.bus])
        price[first : first + len(adders)] += adders
        return price

    def of_actions(self, actions: Actions, rows: Ints | slice = slice(None)) -> Floats:
        """The real-time price of what these actions inject, as row x draw."""
        return self.real_time[actions.bus[rows]] + self.adders(actions)[rows, None]

    def adders(self, actions: Actions) -> Floats:
        """By action. A farm has its own, and a load's error none. Any other's is its bus's, and rewards its move."""
        adders = np.zeros(len(actions))
        adders[actions.span[SPILL]] = self.renewable_adder
        for action in ANSWERS:
            span = actions.span[action]
            adders[span] = action.sign * getattr(self, action.adder)[actions.bus[span]]
        return adders


def bus_prices(day_ahead: Floats, real_time: Floats, farm_count: int) -> Prices:
    """Everyone settles at the LMPs, with no adder."""
    none_by_bus = np.zeros_like(day_ahead)
    return Prices(day_ahead, real_time, none_by_bus, none_by_bus, np.zeros(farm_count), none_by_bus)


def cco_prices(
    hour: Hour, nominal_mw: Floats, duals: CcoDuals, zone_of_bus: Ints, renewable_end: str, margin_mw: Floats
) -> Prices:
    """The paper's uncertainty-uniform prices, fixed before any error is drawn. `margin_mw` is by source."""
    # tau = max(kappa, y), and an optimal y never needs to exceed max(kappa, 0).
    up_adder, down_adder = np.maximum(duals.up_margin, 0.0), np.maximum(duals.down_margin, 0.0)
    renewable_adder = renewable_adders(hour, duals, renewable_end)
    prices = Prices(
        duals.day_ahead, duals.real_time[:, None], up_adder, down_adder, renewable_adder, 0 * up_adder
    )
    prices = replace(prices, margin_mw=margin_mw[len(hour.renewables) :], margin_price=duals.load_margin)
    return replace(prices, load_adder=_load_adder(hour, nominal_mw, prices, zone_of_bus))


def renewable_adders(hour: Hour, duals: CcoDuals, end: str) -> Floats:
    """x - y at the "low" or "high" end of its range. The low end always prices a farm at its own cost."""
    farms = hour.renewables
    adder = farms.cost - duals.real_time[farms.bus] if end == "low" else -duals.spill
    return np.where(farms.forecast_mw > NO_WIND_MW, adder, 0.0)  # with no wind the price moves no money


def _load_adder(hour: Hour, nominal_mw: Floats, others: Prices, zone_of_bus: Ints) -> Floats:
    """zeta: what the other adders cost in expectation, less what loads pay for their margins.

    It is spread over the load served, as far as lines and links reach.
    """
    actions, loads = actions_of(hour), hour.loads

    def by_zone(buses: Ints, values: Floats) -> Floats:
        return np.bincount(zone_of_bus[buses], values, zone_of_bus.max() + 1).astype(float)

    injected_mw = actions.sign * nominal_mw
    injected_mw[actions.errors.own] += actions.errors.forecast_mw
    owed = by_zone(actions.bus, others.adders(actions) * injected_mw)
    owed -= by_zone(loads.bus[hour.uncertain_loads], others.margin_mw * others.margin_price)
    served_mw = by_zone(loads.bus, loads.demand_mw - nominal_mw[actions.span[SHED]])
    unserved = np.abs(served_mw) < _NO_POWER_MW
    if (np.abs(owed[unserved]) > _NO_MONEY).any():
        raise InputError(
            f"no load is served in {hour.label}{'' if unserved.all() else ' on one island'}, "
            "so the load adder, a cost per MWh served, is undefined",
            "Give a load a positive demand_mw and a curtailment_cost above the generators' costs",
        )
    return np.divide(owed, served_mw, out=np.zeros_like(owed), where=~unserved)[zone_of_bus]
