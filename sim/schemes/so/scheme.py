"""The stochastic market as a scheme."""

from __future__ import annotations

from typing import ClassVar

from scenarios.arrays import Floats
from scenarios.market.model import Day
from scenarios.wind.draws import Scenarios, drawn_scenarios
from settlement import moments
from settlement.actions import actions_of
from settlement.variance import ProfitVariance
from sim.dayahead.grid import Grid
from sim.realtime.gauges import Gauges
from sim.realtime.redispatch import Redispatch
from sim.schemes.interface import (
    ClearedDay,
    Details,
    HourDone,
    HourPrediction,
    SchemeOptions,
    action_columns,
    announced,
)
from sim.schemes.redispatching import Redispatching
from sim.schemes.so.market import SoHour, clear_so_day
from sim.words import counted


class SoDay(ClearedDay):
    """Its formulas are sums over its own scenarios."""

    hours: list[SoHour]

    def __init__(self, grid: Grid, day: Day, scenarios: Scenarios, on_hour: HourDone = lambda: None) -> None:
        self._grid, self._wind_mw, self._chances = grid, scenarios.wind_mw, scenarios.probabilities
        self.hours = list(announced(clear_so_day(grid, day, scenarios), on_hour))

    def controller(self, index: int, gauges: Gauges) -> Redispatch:
        return Redispatch(self.hours[index], gauges, self.store_room)

    def booked_mw(self, index: int) -> Floats:
        action_mw, _ = self.hours[index].on_scenarios(self._wind_mw[index])
        return actions_of(self.hours[index].inputs).of_stores(action_mw).max(axis=-1)

    def expectation(self, index: int) -> HourPrediction:
        cleared, wind_mw, chances = self.hours[index], self._wind_mw[index], self._chances
        action_mw, prices = cleared.on_scenarios(wind_mw)
        price_mean, price_variance = moments.scenario_moments(prices.real_time, chances)
        return HourPrediction(
            moments.profit_at(cleared.inputs, cleared.schedule, prices, wind_mw, action_mw) @ chances,
            float(moments.operating_cost(cleared.inputs, cleared.schedule, wind_mw, action_mw) @ chances),
            float(cleared.limits.rent.sum()),
            action_mw @ chances,
            price_mean,
            price_variance**0.5,
        )

    def profit_variance(self, index: int | None = None) -> ProfitVariance:
        hours = range(len(self.hours)) if index is None else [index]
        profit = self._grid.accounts.with_owners @ sum(map(self._profit, hours))
        return ProfitVariance(moments.scenario_moments(profit, self._chances)[1])

    def details(self, index: int) -> Details:
        """Real-time figures are means over the scenarios."""
        cleared, chances = self.hours[index], self._chances
        hour, (action_mw, prices) = cleared.inputs, cleared.on_scenarios(self._wind_mw[index])
        price, variance = moments.scenario_moments(prices.real_time, chances)
        participants = action_columns(hour, action_mw @ chances, price[actions_of(hour).bus])
        flow_mw = cleared.flow_mw[:, 1 + cleared.case_of_scenario] @ chances
        return Details(participants, {"real_time_price_std": variance**0.5}, flow_mw)

    def _profit(self, index: int) -> Floats:
        cleared, wind_mw = self.hours[index], self._wind_mw[index]
        action_mw, prices = cleared.on_scenarios(wind_mw)
        return moments.profit_at(cleared.inputs, cleared.schedule, prices, wind_mw, action_mw)


class So(Redispatching):
    title, in_full = "SO", "stochastic"
    summary = (
        "The stochastic market. It plans for a set of wind scenarios, and sets the real-time price once the wind is "
        "known."
    )
    needs_scenarios = True
    compared: ClassVar = {"uncovered": "overload"}

    def clear(self, grid: Grid, day: Day, options: SchemeOptions, on_hour: HourDone) -> SoDay:
        scenarios = options.given_scenarios or drawn_scenarios(
            grid.errors, day, options.seed, options.scenario_count or 0
        )
        return SoDay(grid, day, scenarios, on_hour)

    def why_no_verdict(self, options: SchemeOptions) -> str:
        return (
            f"SO's formulas cover its own {counted(options.scenario_count or 0, 'scenario')}, not fresh draws"
        )


SCHEME = So()
