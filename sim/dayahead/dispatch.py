"""The deterministic dispatch: the day-ahead stage alone, with the wind taken as known. And perfect foresight."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Objective

from scenarios.arrays import Floats
from scenarios.market.model import Day
from settlement.actions import ANSWERS
from sim.dayahead import equations, store_room
from sim.dayahead.day import DayProgram
from sim.dayahead.equations import NO_MARGINS
from sim.dayahead.farm_rule import add_farm_rule
from sim.dayahead.grid import Grid
from sim.dayahead.layout import Layout
from sim.dayahead.warm_start import Plan, warm_start
from sim.lp.compiler import Program, kept_programs
from sim.lp.declarations import day_ahead
from sim.lp.highs import NoSolutionError, RoundingError


def dispatch_model(layout: Layout, equipment_tie_seed: int = 4) -> ConcreteModel:
    m = ConcreteModel()
    equations.add_inputs(m, layout)
    equations.add_day_ahead_stage(m, layout, equipment_tie_seed)
    m.expected_cost = Objective(expr=_scheduled_cost(m))
    equations.add_preferred_dispatch(m, layout.preferred)
    add_farm_rule(m, layout, lambda f: m.given.available_mw[f] - m.wind_mw[f], sells_its_delivery=True)
    return m


def _scheduled_cost(m: ConcreteModel) -> Any:
    return equations.day_ahead_cost(m) + sum(m.given.wind_cost[f] * m.wind_mw[f] for f in m.wind_mw)


@kept_programs
def _compiled(layout: Layout) -> Program:
    return Program(dispatch_model(layout))


class Dispatch(DayProgram):
    """Each farm sells at most `wind_mw` (hour x farm)."""

    def __init__(self, grid: Grid, day: Day, wind_mw: Floats, unpooled: Collection[str] = ()) -> None:
        super().__init__(grid, day, [day.renewables.forecast_mw], unpooled)
        self.inputs["schedule_limit_mw"] = self.pools.renewables.total(wind_mw)
        self._wind_mw = wind_mw

    def rough_plan(self) -> Plan:
        """The farms' tie rule has most of the rows, and is left out."""
        return cheapest_plan(self.grid, self.day, self._wind_mw, ())

    def compiled(self) -> Program:
        return _compiled(self.layout)


def cheapest_plan(grid: Grid, day: Day, wind_mw: Floats, unpooled: Collection[str]) -> Plan:
    """What ties the hours together, in any cheapest dispatch of this wind. Empty if there is none."""
    problem = Dispatch(grid, day, wind_mw, unpooled)
    problem.layout = replace(problem.layout, has_farm_rule=False)
    staged, plan = problem.staged(), {}
    problem.set_hours(staged, problem.spans[0])
    warm_start(staged, {})
    try:
        values = staged.solve_cheapest().values
    except (NoSolutionError, RoundingError):
        return {}
    for name, decision in problem.program.decisions.items():
        if decision.follows or decision.table == "storage":
            keys = problem.program.columns[name].keys
            for its in filter(None, (name, decision.follows)):
                at = problem.program.columns[its].keys.searchsorted(keys)
                plan[its] = at, values[staged.columns_by_hour(its)[at]]
    return plan


def foresight_model(layout: Layout) -> ConcreteModel:
    """The dispatch, with every real-time action open to it at once. So whatever a scheme does is feasible here."""
    m = ConcreteModel()
    equations.add_inputs(m, layout)
    equations.add_day_ahead_stage(m, layout, equipment_tie_seed=4)
    for action in ANSWERS:
        m.add_component(f"{action.name}_mw", day_ahead(layout.offering(action)))
    store_room.add_booked_room(m, layout)
    store_room.add_known_drift(m, layout)
    equations.add_action_limits(m, dict.fromkeys(ANSWERS, NO_MARGINS))
    acted = equations.injected(m, layout, ANSWERS)
    for n, balance in m.day_ahead_balance.items():
        balance.set_value(balance.body + acted[n] == 0)
    m.expected_cost = Objective(expr=_scheduled_cost(m) + equations.action_cost(m, ANSWERS))
    return m


@kept_programs
def _compiled_foresight(layout: Layout) -> Program:
    return Program(foresight_model(layout))


class _Foresight(Dispatch):
    def compiled(self) -> Program:
        # A scheme may use up the room that it held for a requirement, so none binds here.
        return _compiled_foresight(replace(self.layout, requirements=()))


def foresight_cost(grid: Grid, day: Day) -> float:
    """The day's least cost, had each hour's mean measurements been known. NaN if no dispatch could serve it."""
    day, wind_mw = day.foreseen()
    problem = _Foresight(grid, day, wind_mw)
    staged, cost = problem.staged(), float(day.generators.fixed_cost.sum())
    if day.held is not None:
        cost += float((day.held.start_cost + day.held.stop_cost).sum())
    for hours in problem.spans:
        problem.set_hours(staged, hours)
        try:
            cheapest = staged.solve_cheapest()
        except NoSolutionError:
            return np.nan
        cost += float(staged.lp.cost @ cheapest.values[: cheapest.column_count])
    return cost
