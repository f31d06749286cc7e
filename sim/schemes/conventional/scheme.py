"""The textbook two-settlement market: a deterministic dispatch at the forecast, then the redispatch."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.model import Day
from settlement import moments
from settlement.actions import actions_of
from settlement.variance import ProfitVariance
from sim.dayahead.dispatch import Dispatch
from sim.dayahead.grid import Grid
from sim.dayahead.limits import line_and_lost
from sim.dayahead.staged import SolvedHour
from sim.realtime.gauges import Gauges
from sim.realtime.program import ScenarioProgram
from sim.realtime.redispatch import HeldHour, Redispatch
from sim.schemes.interface import ClearedDay, Further, HourDone, HourPrediction, SchemeOptions, announced
from sim.schemes.redispatching import Redispatching


def clear_conventional_day(grid: Grid, day: Day) -> Iterator[HeldHour]:
    """Only required reserve is held back. A farm sells at most its forecast and its schedule limit."""
    farms = day.renewables
    problem = Dispatch(grid, day, np.minimum(farms.forecast_mw, farms.schedule_limit_mw))
    staged, real_time = problem.staged(), ScenarioProgram(grid, day)

    def hold(index: int, solved: SolvedHour) -> HeldHour:
        return HeldHour.of(problem.day_ahead(index, solved), real_time, index)

    def clear(hours: range) -> list[HeldHour]:
        problem.set_hours(staged, hours)
        cheapest, chosen = problem.dispatch(staged)
        return list(map(hold, hours, staged.solved_hours(chosen, staged.solve_prices(cheapest))))

    return problem.clear_with(clear)


def _repriced(cleared: HeldHour, price: Floats, reserve_price: Floats) -> HeldHour:
    """A line's rent at these prices is shared among its limits by their shadow prices."""
    lines, limits = cleared.inputs.lines, cleared.limits
    line, lost = line_and_lost(limits.numbers, len(lines))
    total = np.bincount(line, limits.shadow_price)[line]
    share = np.divide(limits.shadow_price, total, out=1.0 * (lost < 0), where=total > 0)
    rent = (price[lines.to_bus] - price[lines.from_bus]) * cleared.flow_mw[:, 0]
    limits = replace(limits, rent=rent[line] * share)
    return replace(cleared, day_ahead_price=price, reserve_price=reserve_price, limits=limits)


class ConventionalDay(ClearedDay):
    hours: list[HeldHour]

    def __init__(self, grid: Grid, day: Day, on_hour: HourDone) -> None:
        self._account_count = grid.accounts.with_owners.shape[0]
        self.hours = self._at_own_prices = list(announced(clear_conventional_day(grid, day), on_hour))
        if day.held is not None and day.held.relaxed_price.size:
            self.hours = list(
                map(_repriced, self.hours, day.held.relaxed_price, day.held.relaxed_reserve_price)
            )

    def controller(self, index: int, gauges: Gauges) -> Redispatch:
        """Relaxed prices settle the day ahead, and change nothing in real time."""
        redispatch = Redispatch(self._at_own_prices[index], gauges, self.store_room)
        settled = self.hours[index]
        redispatch.prices = settled.prices(settled.day_ahead_price[:, None])
        return redispatch

    def expectation(self, index: int) -> HourPrediction:
        """The day-ahead stage's own money, as if every schedule were met."""
        cleared = self.hours[index]
        hour, schedule, price = cleared.inputs, cleared.schedule, cleared.day_ahead_price
        idle_mw, flow_mw = schedule.idle_mw(hour), cleared.flow_mw[:, 0]
        return HourPrediction(
            moments.day_ahead_profit(hour, schedule, cleared.prices(price[:, None])),
            float(moments.operating_cost(hour, schedule, actions_of(hour).errors.forecast_mw, idle_mw)),
            moments.congestion_rent(hour, price, price, flow_mw, np.zeros_like(flow_mw)),
            idle_mw,
            *np.full((2, len(price)), np.nan),
        )

    def profit_variance(self, index: int | None = None, further: Further = lambda _: None) -> ProfitVariance:
        return ProfitVariance(np.zeros(self._account_count))


class Conventional(Redispatching):
    title = "conventional"
    summary = (
        "The two-settlement market of today. It schedules the forecast as if it were certain, holds only the "
        "reserve that is required, and sets the real-time price once the wind is known."
    )
    own_settings: ClassVar = {"pricing": "Day-ahead prices with the commitment fixed, or with it relaxed"}
    has_formulas, may_relax_prices = False, True

    def clear(self, grid: Grid, day: Day, options: SchemeOptions, on_hour: HourDone) -> ConventionalDay:
        return ConventionalDay(grid, day, on_hour)

    def why_no_verdict(self, options: SchemeOptions) -> str:
        return "the conventional market has no formulas and no guarantees"


SCHEME = Conventional()
