"""Clear a day of the stochastic market over its scenarios."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Day
from scenarios.wind.draws import Scenarios
from settlement.prices import NO_WIND_MW, Prices
from sim.dayahead.grid import Grid
from sim.dayahead.network import sum_by
from sim.dayahead.staged import StagedProgram
from sim.lp.compiler import Program
from sim.realtime.program import ScenarioProgram, compiled_so
from sim.realtime.redispatch import HeldHour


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
    problem.inputs["mean_wind_mw"] = mean_mw = problem.pools.renewables.total(mean_mw)
    problem.inputs["is_calm"] = np.maximum(problem.inputs["is_calm"], mean_mw <= NO_WIND_MW)
    # Where each of the redispatch's columns stands in the whole program.
    columns = np.concatenate(
        [problem.program.columns[name].at[: len(its.at)] for name, its in real_time.program.columns.items()]
    )
    staged: StagedProgram | None = None

    def clear(hours: range) -> list[SoHour]:
        nonlocal staged
        winds_mw, cases = zip(
            *(_distinct(problem.pooled(scenarios.wind_mw[hour])) for hour in hours), strict=True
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
