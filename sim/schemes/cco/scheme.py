"""The chance-constrained market as a scheme."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.model import Day, Market
from settlement import moments
from settlement.actions import SPILL, actions_of
from settlement.groups import KIND_OF_TABLE
from settlement.prices import renewable_adders
from settlement.variance import ProfitVariance, profit_variance
from sim.dayahead.grid import Grid
from sim.dayahead.network import sum_by
from sim.realtime.gauges import Gauges
from sim.realtime.loop import Controller
from sim.schemes.cco.agc import LinearAgc, PhysicalAgc
from sim.schemes.cco.findings import cco_findings
from sim.schemes.cco.market import CcoHour, clear_cco_day
from sim.schemes.cco.ranges import optimal_ranges
from sim.schemes.interface import (
    ClearedDay,
    Details,
    Evidence,
    Further,
    HourDone,
    HourPrediction,
    Scheme,
    SchemeOptions,
    action_columns,
    announced,
)
from sim.schemes.prediction import demand_weights


class CcoDay(ClearedDay):
    hours: list[CcoHour]

    def __init__(self, grid: Grid, day: Day, options: SchemeOptions, on_hour: HourDone) -> None:
        self._grid, self._day, self._options = grid, day, options
        self.hours = list(announced(clear_cco_day(grid, day), on_hour))
        self._cut_farms = grid.errors.is_cut(day.sources).sum(axis=1)

    def controller(self, index: int, gauges: Gauges) -> Controller:
        agc = PhysicalAgc if self._options.limits == "physical" else LinearAgc
        return agc(self.hours[index], self._grid.network, gauges)

    def booked_mw(self, index: int) -> Floats:
        return actions_of(self.hours[index].inputs).of_stores(self.hours[index].limit_mw)

    def expectation(self, index: int) -> HourPrediction:
        cleared = self.hours[index]
        hour, nominal_mw, duals, prices = cleared.inputs, cleared.nominal_mw, cleared.duals, cleared.prices
        actions, day_ahead_mw = actions_of(hour), cleared.flow_mw[:, 0]
        farms = actions.span[SPILL]
        delivered_mw = hour.renewables.forecast_mw - nominal_mw[farms]
        change_mw = cleared.flow_mw[:, 1] - day_ahead_mw
        price_range = renewable_adders(hour, duals, "high") - renewable_adders(hour, duals, "low")
        return HourPrediction(
            moments.expected_profit(hour, cleared.schedule, prices, nominal_mw),
            float(moments.operating_cost(hour, cleared.schedule, actions.errors.forecast_mw, nominal_mw)),
            moments.congestion_rent(hour, duals.day_ahead, duals.real_time, day_ahead_mw, change_mw),
            nominal_mw,
            duals.real_time,
            np.zeros_like(duals.real_time),
            {
                "load_adder": float(demand_weights(hour, len(duals.day_ahead)) @ prices.load_adder),
                "renewable_revenue": float(prices.of_actions(actions, farms)[:, 0] @ delivered_mw),
                "renewable_price_range_money": float(price_range @ delivered_mw),
                "farms_with_cut_sigma": float(self._cut_farms[index]),
            },
        )

    def profit_variance(self, index: int | None = None, further: Further = lambda _: None) -> ProfitVariance:
        cleared = self.hours if index is None else [self.hours[index]]
        accounts, farms = self._grid.accounts, (self._day if index is None else cleared[0].inputs).sources
        if not farms.sigma_mw.any():
            return ProfitVariance(np.zeros(accounts.with_owners.shape[0]))
        exposures = [
            moments.exposure(h.inputs, h.prices, h.controls, further(n))
            for n, h in enumerate(cleared, index or 0)
        ]
        return profit_variance(
            accounts, exposures, self._grid.errors.error_features(farms, self._options.step_minutes)
        )

    def details(self, index: int) -> Details:
        cleared = self.hours[index]
        prices, hour, accounts = cleared.prices, cleared.inputs, self._grid.accounts
        sold_at = prices.of_injections(hour)
        participants = {
            "day_ahead_price": {
                "renewable": sold_at[accounts.renewables - 1],
                "load": sold_at[accounts.loads - 1],
            },
            **action_columns(hour, cleared.nominal_mw, prices.of_actions(actions_of(hour))),
            "margin_mw": _carried_mw(cleared, cleared.shortfall_margin_mw),
            "surplus_margin_mw": _carried_mw(cleared, cleared.surplus_margin_mw),
        }
        if len(loads := hour.uncertain_loads):
            participants["margin_charge"] = {
                "load": sum_by(loads, prices.margin_mw * prices.margin_price, len(hour.loads))
            }
        buses = {
            "reserve_adder": np.maximum(prices.up_adder, prices.down_adder),
            "load_adder": prices.load_adder,
            "up_adder": prices.up_adder,
            "down_adder": prices.down_adder,
        }
        return Details(participants, buses, cleared.flow_mw[:, 1])

    def ranges(self, index: int, reached: Callable[[float], None]) -> Details:
        found = optimal_ranges(self._grid, self._day, index, reached)
        hour = self.hours[index].inputs
        details = Details()
        for end, word in enumerate(("low", "high")):
            details.participants[f"day_ahead_mw_{word}"] = {
                "generator": found.generator_mw[:, end],
                "renewable": found.wind_mw[:, end],
                "load": hour.loads.demand_mw,
            }
            details.participants[f"day_ahead_price_{word}"] = {
                "generator": found.bus_day_ahead_price[hour.generators.bus, end],
                "renewable": found.farm_day_ahead_price[:, end],
            }
            details.participants[f"real_time_price_{word}"] = {
                "renewable": found.farm_real_time_price[:, end]
            }
        for key, ends in (("day_ahead", found.bus_day_ahead_price), ("real_time", found.bus_real_time_price)):
            details.buses[f"{key}_price_low"], details.buses[f"{key}_price_high"] = ends.T
        return details


def _carried_mw(cleared: CcoHour, margin_mw: Floats) -> dict[str, Floats]:
    """By kind of participant."""
    controls, actions, carried_mw = cleared.controls, actions_of(cleared.inputs), dict[str, Floats]()
    by_action = sum_by(controls.rows, controls.shares @ margin_mw, len(actions))
    by_action[actions.errors.own] += controls.own_share * margin_mw
    for action, span in actions.shown.items():
        kind = KIND_OF_TABLE[action.table]
        carried_mw[kind] = carried_mw.get(kind, 0.0) + by_action[span]
    return carried_mw


class Cco(Scheme):
    title, in_full = "CCO", "chance-constrained"
    summary = (
        "The chance-constrained market. It fixes every price a day ahead, and lets each limit be crossed with a small "
        "chance, epsilon."
    )
    tie_rule = (
        "Of the cheapest dispatches it takes the one nearest to the market's preferred dispatch, if it has one, and "
        "then the one with the least real-time action. Of the optimal prices it takes the smallest day-ahead prices, "
        "the real-time prices nearest to them, the smallest reserve adders, and the chosen end of the renewable price."
    )
    own_settings: ClassVar = {
        "balancing": "Who answers a farm's error: its own bus, or the whole system",
        "epsilon": "The chance with which each limit may be crossed",
        "renewable_price": "Which end is taken where that price is not unique",
        "line_room": "Whether lines keep room for the net or the gross flow of the answers",
    }
    fixes_prices = True
    compared: ClassVar = {
        topic: topic for topic in ("uncovered", "renewable_price", "sigma_cut", "spill", "margins")
    }

    def clear(self, grid: Grid, day: Day, options: SchemeOptions, on_hour: HourDone) -> CcoDay:
        return CcoDay(grid, day, options, on_hour)

    def keeps_line_room(self, market: Market) -> bool:
        return market.settings.balancing == "system" or len(market.uncertain_loads) > 0

    def why_no_verdict(self, options: SchemeOptions) -> str:
        if options.limits == "physical":
            return "physical limits cut the errors and controls that the formulas assume"
        if options.clips_wind:
            return "a comparison keeps the wind between zero and capacity, which the formulas do not assume"
        return ""

    def findings(self, evidence: Evidence) -> dict[str, str]:
        return cco_findings(evidence)


SCHEME = Cco()
