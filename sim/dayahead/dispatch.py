"""The deterministic dispatch: the day-ahead stage alone, with the wind taken as known."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from pyomo.core import ConcreteModel, Objective
from scipy import sparse

from scenarios.arrays import Floats
from scenarios.market.model import Day
from sim.dayahead import equations
from sim.dayahead.day import DayProgram
from sim.dayahead.farm_rule import add_farm_rule
from sim.dayahead.grid import Grid
from sim.dayahead.layout import Layout
from sim.dayahead.staged import StagedProgram
from sim.lp.compiler import Program
from sim.lp.highs import NoSolutionError


def dispatch_model(layout: Layout) -> ConcreteModel:
    m = ConcreteModel()
    equations.add_inputs(m, layout)
    equations.add_day_ahead_stage(m, layout, equipment_salt=4)
    wind_cost = sum(m.given.wind_cost[f] * m.wind_mw[f] for f in m.wind_mw)
    m.expected_cost = Objective(expr=equations.day_ahead_cost(m) + wind_cost)
    equations.add_preferred_dispatch(m, layout.preferred)
    add_farm_rule(m, layout, lambda f: m.given.available_mw[f] - m.wind_mw[f], sells_its_delivery=True)
    return m


@lru_cache(maxsize=8)
def _compiled(layout: Layout) -> Program:
    return Program(dispatch_model(layout))


class Dispatch(DayProgram):
    """Each farm sells at most `wind_mw` (hour x farm)."""

    def __init__(self, grid: Grid, day: Day, wind_mw: Floats) -> None:
        super().__init__(grid, day, [day.renewables.forecast_mw])
        self.inputs["schedule_limit_mw"] = self.pools.renewables.total(wind_mw)

    def compiled(self) -> Program:
        return _compiled(self.layout)


def foresight_cost(grid: Grid, day: Day) -> float:
    """The day's least cost, had each hour's mean measured wind been known. NaN if no dispatch could serve it."""
    assert day.actual_mw is not None, "a replay is refused without measured output"
    problem = Dispatch(grid, day, day.actual_mw.mean(axis=1).clip(0, day.renewables.capacity_mw))
    staged, cost = problem.staged(), float(day.generators.fixed_cost.sum())
    for hours in problem.spans:
        problem.set_hours(staged, hours)
        try:
            cost += _least_cost(staged)
        except NoSolutionError:
            cost += _least_cost_with_curtailment(problem, hours)
    return cost


def _least_cost(staged: StagedProgram) -> float:
    cheapest = staged.solve_cheapest()
    return float(staged.lp.cost @ cheapest.values[: cheapest.column_count])


def _least_cost_with_curtailment(problem: Dispatch, hours: range) -> float:
    """The wind that came may be too little for the demand, and then the schemes shed load too."""
    staged, part = problem.staged(), slice(hours.start, hours.stop)
    problem.set_hours(staged, hours)
    rows = staged.rows("day_ahead_balance")[list(problem.layout.load_bus)].T.ravel()
    cost, most_mw = (problem.inputs[name][part].ravel() for name in ("curtailment_cost", "curtailable_mw"))
    staged.lp.add_columns(
        len(rows), cost, most_mw, sparse.eye_array(staged.lp.row_count, format="csc")[:, rows]
    )
    try:
        return _least_cost(staged)
    except NoSolutionError:
        return np.nan
