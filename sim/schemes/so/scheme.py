"""The stochastic market: a day cleared over its scenarios, and then the redispatch."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Day
from scenarios.wind.draws import Scenarios, drawn_scenarios
from settlement import moments
from settlement.actions import actions_of
from settlement.prices import NO_WIND_MW, Prices
from settlement.variance import ProfitVariance
from sim.dayahead.grid import Grid
from sim.dayahead.network import sum_by
from sim.dayahead.staged import StagedProgram
from sim.lp.compiler import Program
from sim.realtime.gauges import Gauges
from sim.realtime.program import ScenarioProgram, compiled_so
from sim.realtime.redispatch import HeldHour, Redispatch
from sim.schemes.interface import (
    ClearedDay,
    Details,
    Further,
    HourDone,
    HourPrediction,
    SchemeOptions,
    action_columns,
    announced,
)
from sim.schemes.redispatching import Redispatching
from sim.words import counted


@dataclass(frozen=True, eq=False)
class SoHour(HeldHour):
    """Scenarios with the same wind are cleared as one case."""

    case_of_scenario: Ints

    def on_scenarios(self, wind_mw: Floats) -> tuple[Floats, Prices]:
        """Actions and prices with a column for each scenario."""
        cases = self.case_of_scenario
        by_kind = self.problem.action_mw(self.index, self.case_values[:, cases], wind_mw)
        return np.vstack(list(by_kind.values())), self.prices(self.case_price[:, cases])


class SoProgram(ScenarioProgram):
    def compiled(self) -> Program:
        return compiled_so(self.layout)


def clear_so_day(grid: Grid, day: Day, scenarios: Scenarios) -> Iterator[SoHour]:
    problem, real_time = SoProgram(grid, day), ScenarioProgram(grid, day)
    mean_mw = np.array([wind_mw @ scenarios.probabilities for wind_mw in scenarios.wind_mw])
    problem.inputs["mean_wind_mw"] = mean_mw = problem.pools.renewables.total(
        mean_mw[:, : len(day.renewables)]
    )
    problem.inputs["is_calm"] = np.maximum(problem.inputs["is_calm"], mean_mw <= NO_WIND_MW)
    # Where each of the redispatch's columns stands in the whole program.
    columns = np.concatenate(
        [problem.program.columns[name].at[: len(its.at)] for name, its in real_time.program.columns.items()]
    )
    staged: StagedProgram | None = None

    def clear(hours: range) -> list[SoHour]:
        nonlocal staged
        winds_mw, cases = zip(
            *(_distinct(problem.pooled(hour, scenarios.wind_mw[hour])) for hour in hours), strict=True
        )
        chances = [sum_by(case, scenarios.probabilities, case.max() + 1) for case in cases]
        if staged is None or not np.array_equal(chances[0], staged.probabilities[0]):
            staged = problem.staged(probabilities=chances)
        numbers = problem.numbers(hours.start + staged.hour_of_case, np.hstack(winds_mw))
        staged.set_hours(numbers, problem.rating_mw[hours.start : hours.stop], hours.start)
        cheapest, chosen = problem.dispatch(staged)
        return [
            SoHour(
                **vars(problem.day_ahead(hours[n], solved)),
                problem=real_time,
                index=hours[n],
                case_wind_mw=winds_mw[n],
                case_values=solved.values[columns],
                case_price=solved.duals[problem.program.rows["real_time_balance"].at],
                case_of_scenario=cases[n],
            )
            for n, solved in enumerate(staged.solved_hours(chosen, staged.solve_prices(cheapest)))
        ]

    return problem.clear_with(clear, may_repeat=False)


def _distinct(wind_mw: Floats) -> tuple[Floats, Ints]:
    """Distinct columns from the calmest up, so that neither order nor splitting of scenarios matters."""
    distinct, case_of_scenario = np.unique(
        np.vstack([wind_mw.sum(axis=0), wind_mw]), axis=1, return_inverse=True
    )
    return distinct[1:], case_of_scenario.ravel()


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
            source_mw=wind_mw @ chances,
        )

    def profit_variance(self, index: int | None = None, further: Further = lambda _: None) -> ProfitVariance:
        hours = range(len(self.hours)) if index is None else [index]
        profit = self._grid.accounts.with_owners @ sum(self._profit(hour, further) for hour in hours)
        return ProfitVariance(moments.scenario_moments(profit, self._chances)[1])

    def details(self, index: int) -> Details:
        """Real-time figures are means over the scenarios."""
        cleared, chances = self.hours[index], self._chances
        hour, (action_mw, prices) = cleared.inputs, cleared.on_scenarios(self._wind_mw[index])
        price, variance = moments.scenario_moments(prices.real_time, chances)
        participants = action_columns(hour, action_mw @ chances, price[actions_of(hour).bus])
        flow_mw = cleared.flow_mw[:, 1 + cleared.case_of_scenario] @ chances
        return Details(participants, {"real_time_price_std": variance**0.5}, flow_mw)

    def _profit(self, index: int, further: Further) -> Floats:
        cleared, wind_mw = self.hours[index], self._wind_mw[index]
        action_mw, prices = cleared.on_scenarios(wind_mw)
        return moments.profit_at(cleared.inputs, cleared.schedule, prices, wind_mw, action_mw, further(index))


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
