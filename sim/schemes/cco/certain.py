"""A coupled day with no error and no offer of reserve, which leaves real time nothing to do.

Unless shedding load would pay, each farm then sells what it delivers, and both stages have the same flows and
prices. So the day-ahead stage alone gives the whole program's answer, by the same tie rules, at a quarter of the size.
"""

from dataclasses import replace

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.model import Day
from scenarios.problems import InfeasibleError
from settlement.actions import ACTIONS
from settlement.outcome import Controls
from settlement.prices import NO_WIND_MW, CcoDuals
from sim.dayahead import tie_rules
from sim.dayahead.carry import couples_hours
from sim.dayahead.day import DayAhead
from sim.dayahead.dispatch import Dispatch, dispatch_model
from sim.dayahead.grid import Grid
from sim.dayahead.layout import Layout
from sim.lp.compiler import Program, kept_programs
from sim.lp.declarations import tie_rule
from sim.lp.highs import TOLERANCE
from sim.lp.ties import DualGoal
from sim.lp.weights import rising_by_name


@kept_programs
def _compiled(layout: Layout, equipment_tie_seed: int) -> Program:
    m = dispatch_model(layout, equipment_tie_seed)
    m.least_action = tie_rule(
        tie_rules.Rank.LEAST_ACTION, -sum(m.wind_mw.values())
    )  # the least curtailed wind
    return Program(m)


class _CertainProgram(Dispatch):
    def compiled(self) -> Program:
        return _compiled(self.layout, equipment_tie_seed=14 if self.grid.errors.is_symmetric else 13)

    def clear(self, hours: range) -> list[DayAhead]:
        staged = self.staged()
        self.set_hours(staged, hours)
        cheapest, chosen = self.dispatch(staged)
        # A farm that delivers is paid its LMP, and any other its own cost.
        hour, farm = np.nonzero(self.inputs["available_mw"] > NO_WIND_MW)
        delivers = chosen.values[staged.columns("wind_mw")[farm, hour]] > TOLERANCE
        prices = staged.duals_at("day_ahead_balance")
        at = prices[np.array(self.layout.farm_bus, np.int64)[farm], hour][delivers]
        by_name = DualGoal.lowest(at, -rising_by_name(len(farm), tie_seed=5)[delivers])
        last = [tie_rules.real_time_prices_by_name(prices.ravel()), by_name]
        priced = staged.solve_prices(cheapest, [[DualGoal.lowest(at, -1.0)]], last)
        return list(map(self.day_ahead, hours, staged.solved_hours(chosen, priced)))


def clear_if_certain(grid: Grid, day: Day) -> list[tuple[DayAhead, Floats, Controls, CcoDuals]]:
    """Each hour, or none if the day needs the whole program."""
    farms, loads = day.renewables, day.loads
    offered_mw = [getattr(getattr(day, a.table), a.limit) for a in ACTIONS if a.is_reserve]
    if (
        not couples_hours(day)
        or grid.farms_by_name
        or grid.market.preferred_dispatch
        or len(day.uncertain_loads)
        or any(mw.any() for mw in (*grid.errors.margins_mw(farms), *offered_mw))
        or (farms.schedule_limit_mw < farms.forecast_mw).any()
    ):
        return []
    problem = _CertainProgram(grid, day, farms.forecast_mw)
    try:
        hours = list(problem.clear_with(problem.clear))
    except InfeasibleError:  # wind may yet be sold that will not come, and load be shed for it
        return []
    price = np.array([hour.day_ahead_price[loads.bus] for hour in hours])
    return [] if (price > loads.curtailment_cost - TOLERANCE).any() else list(map(_with_real_time, hours))


def _with_real_time(cleared: DayAhead) -> tuple[DayAhead, Floats, Controls, CcoDuals]:
    hour, price, farms = cleared.inputs, cleared.day_ahead_price, cleared.inputs.renewables
    return (
        replace(cleared, flow_mw=cleared.flow_mw.repeat(2, axis=1)),
        cleared.schedule.idle_mw(hour),
        Controls.of(np.zeros(0, np.int64), np.zeros((0, len(farms)))),
        CcoDuals(price, price, 0 * price, 0 * price, (price[farms.bus] - farms.cost).clip(max=0)),
    )
