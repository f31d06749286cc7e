"""Clear a day of the stochastic market over its scenarios."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Day, Hour
from scenarios.wind.draws import Scenarios
from settlement.outcome import Recourse, Schedule
from settlement.prices import Prices, so_prices
from sim.dayahead.diagnose import explain
from sim.dayahead.grid import Grid
from sim.dayahead.layout import Layout, lay_out, pooled_inputs
from sim.dayahead.network import sum_by
from sim.dayahead.pooling import DayPools, pool_day
from sim.dayahead.two_stage import TwoStageProgram, read_recourse, read_schedule
from sim.lp.compiler import Numbers, Program
from sim.lp.highs import NoSolutionError
from sim.schemes.so.program import so_model


@dataclass(frozen=True, eq=False)
class HourProgram:
    """One hour's program, for any wind."""

    program: Program
    pools: DayPools
    index: int
    inputs: dict[str, Floats]

    def pooled(self, wind_mw: Floats) -> Floats:
        return sum_by(self.pools.renewables.pool, wind_mw, len(self.pools.renewables))

    def numbers(self, pooled_wind_mw: Floats) -> Numbers:
        """Costs and bounds with a case for each column of wind."""
        cases = pooled_wind_mw.shape[1]
        inputs = {name: np.tile(values[self.index], (cases, 1)) for name, values in self.inputs.items()}
        return self.program.numbers(inputs | {"available_mw": pooled_wind_mw.T})

    def actions(self, values: Floats, wind_mw: Floats) -> Recourse:
        """Actions from the program's values (column x case). Pooled farms spill in proportion to their wind."""
        pool = self.pools.renewables.pool
        pooled_mw = self.pooled(wind_mw)[pool]
        share = np.divide(wind_mw, pooled_mw, out=np.zeros_like(pooled_mw), where=pooled_mw > 0)
        spill_mw = values[self.program.columns["spill_mw"].at][pool] * share
        return replace(read_recourse(self.program, self.pools, self.index, values), spill_mw=spill_mw)


@dataclass(frozen=True, eq=False)
class SoHour:
    """One cleared hour. Scenarios with the same wind are cleared as one case."""

    inputs: Hour
    problem: HourProgram
    schedule: Schedule
    case_of_scenario: Ints
    case_wind_mw: Floats  # pooled farm x case
    case_values: Floats  # column x case
    day_ahead_price: Floats
    case_price: Floats  # bus x case
    line_price: Floats
    line_rent: Floats

    def prices(self, real_time: Floats) -> Prices:
        return so_prices(self.day_ahead_price, real_time, len(self.inputs.renewables))

    def on_scenarios(self, wind_mw: Floats) -> tuple[Recourse, Prices]:
        """Actions and prices with a column for each scenario."""
        cases = self.case_of_scenario
        return self.problem.actions(self.case_values[:, cases], wind_mw), self.prices(
            self.case_price[:, cases]
        )


@lru_cache(maxsize=8)
def _compiled(layout: Layout) -> Program:
    # Redispatch follows a basis as the wind moves, which needs the wind in rows alone.
    return Program(so_model(layout), keep_rows={"spill_ceiling"})


def clear_so_day(grid: Grid, day: Day, scenarios: Scenarios) -> Iterator[SoHour]:
    preferred = grid.market.preferred_dispatch
    pools = pool_day(day, [day.renewables.forecast_mw], {name for name, _ in preferred})
    program, inputs = _compiled(lay_out(grid.network, day, pools, preferred)), pooled_inputs(day, pools)
    stages = None
    for index in range(day.hour_count):
        hour, problem = day.hour(index), HourProgram(program, pools, index, inputs)
        wind_mw, case_of_scenario = _distinct(problem.pooled(scenarios.wind_mw[index]))
        probabilities = sum_by(case_of_scenario, scenarios.probabilities, wind_mw.shape[1])
        if stages is None or not np.array_equal(probabilities, stages.probabilities):
            stages = TwoStageProgram(program, grid.network, probabilities, grid.choices)
        stages.set_hour(problem.numbers(wind_mw), hour.lines.limit_mw)
        try:
            cheapest, chosen = stages.solve_dispatch()
        except NoSolutionError:
            raise explain(stages, hour, grid.market.buses) from None
        priced = stages.solve_prices(cheapest, later=[], last=[])
        yield SoHour(
            hour,
            problem,
            read_schedule(program, pools, index, chosen.values),
            case_of_scenario,
            wind_mw,
            stages.by_scenario(chosen),
            *stages.bus_prices(priced),
            *stages.line_prices_and_rents(priced, stages.lines.flow_mw(chosen.values)),
        )


def _distinct(wind_mw: Floats) -> tuple[Floats, Ints]:
    """Distinct columns from the calmest up, so that neither order nor splitting of scenarios matters."""
    distinct, case_of_scenario = np.unique(
        np.vstack([wind_mw.sum(axis=0), wind_mw]), axis=1, return_inverse=True
    )
    return distinct[1:], case_of_scenario.ravel()
