"""The two-stage program for one wind. SO repeats its real-time stage; a redispatch holds its day-ahead stage."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from pyomo.core import ConcreteModel
from scipy import sparse

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Day, Hour
from settlement.actions import ACTIONS, SHED, SPILL, UNCOVERED, Action
from settlement.outcome import Schedule, injection_buses
from sim.dayahead import equations
from sim.dayahead.algebra import or_zero
from sim.dayahead.cases import CERTAIN
from sim.dayahead.day import DayProgram
from sim.dayahead.equations import NO_MARGINS
from sim.dayahead.farm_rule import add_farm_rule
from sim.dayahead.grid import Grid
from sim.dayahead.layout import Layout
from sim.dayahead.network import sum_by
from sim.dayahead.staged import StagedProgram
from sim.lp.compiler import Numbers, Program, kept_programs
from sim.lp.declarations import priced
from sim.realtime.gauges import Gauges


def so_model(layout: Layout) -> ConcreteModel:
    """A scenario's wind is known when its actions are chosen, so no limit needs a margin."""
    m = ConcreteModel()
    equations.add_inputs(m, layout)
    equations.add_day_ahead_stage(m, layout, equipment_tie_seed=9)
    equations.add_real_time_stage(m, layout)
    error = or_zero(m.given.load_error_mw)  # a surplus leaves less to shed, and more that may go uncovered
    moved = {
        SHED: NO_MARGINS._replace(shortfall=error),
        UNCOVERED: NO_MARGINS._replace(surplus=lambda j: -error(j)),
    }
    equations.add_action_limits(m, dict.fromkeys(ACTIONS, NO_MARGINS) | moved)
    priced(m.spill_ceiling)  # a redispatch follows a basis as the wind moves, which needs the wind in rows
    priced(m.curtailment_ceiling, layout.offering(UNCOVERED))
    priced(m.uncovered_ceiling)
    equations.add_expected_cost(m)
    scheduled = [
        name for name, *_ in layout.preferred if hasattr(m, name) and m.component(name).declared.is_day_ahead
    ]
    equations.add_preferred_dispatch(m, (wish for wish in layout.preferred if wish[0] in scheduled))
    add_farm_rule(m, layout, lambda f: m.spill_mw[f])
    return m


@kept_programs
def compiled_so(layout: Layout) -> Program:
    return Program(so_model(layout))


class ScenarioProgram(DayProgram):
    """A day's program for any wind, without the rules that bind only a schedule."""

    def __init__(self, grid: Grid, day: Day) -> None:
        super().__init__(grid, day, [day.renewables.forecast_mw])
        self._solvers: WeakKeyDictionary[Gauges, StagedProgram] = WeakKeyDictionary()

    def compiled(self) -> Program:
        return compiled_so(self.layout.without_day_ahead_rules())

    def new_solver(self, overload_cost: float | None = None) -> StagedProgram:
        grid = self.grid
        return StagedProgram(self.program, grid.network, CERTAIN, grid.choices, overload_cost=overload_cost)

    def solver_for(self, gauges: Gauges) -> StagedProgram:
        """Warm from hour to hour. Each block of draws has its own gauges, and so starts cold on any worker."""
        if gauges not in self._solvers:
            self._solvers[gauges] = self.new_solver()
        return self._solvers[gauges]

    @cached_property
    def _moving(self) -> dict[str, Ints]:
        """The inputs that an outcome sets, with the pools of each."""
        loads = np.array(self.layout.offering(UNCOVERED), np.int64)
        of_loads = dict.fromkeys(("load_error_mw", "curtailable_mw", "uncoverable_mw"), loads)
        return {"available_mw": np.arange(len(self.pools.renewables)), **of_loads}

    def pooled(self, index: int, source_mw: Floats) -> Floats:
        """Those inputs, stacked, from outcomes (source x case). Only measured demand can move the last two."""
        farms, loads, rows = self.pools.renewables, self.day.loads, self.day.uncertain_loads
        wind_mw = sum_by(farms.pool, source_mw[: len(farms.pool)], len(farms))
        if not len(rows):
            return wind_mw
        demand_mw = loads.demand_mw[index, rows, None]
        range_mw = self.day.sources.forecast_mw[index, -len(rows) :, None]
        error_mw = source_mw[len(farms.pool) :] + demand_mw
        return np.vstack(
            [wind_mw, error_mw, np.maximum(demand_mw, error_mw), np.maximum(range_mw, -error_mw)]
        )

    @cached_property
    def row_shift(self) -> sparse.csr_array:
        """How far each row's bounds move for a MW more of each of them."""
        return sparse.hstack([self.program.row_shift_per(*its) for its in self._moving.items()], "csr")

    def numbers(self, hours: Ints, pooled_wind_mw: Floats) -> Numbers:
        """Costs and bounds with a case for each column of wind, in its own hour."""
        inputs = {name: values[hours] for name, values in self.inputs.items()}
        ends = np.cumsum([len(pools) for pools in self._moving.values()])
        for (name, pools), mw in zip(self._moving.items(), np.split(pooled_wind_mw, ends[:-1]), strict=True):
            inputs[name][:, pools] = mw.T
        return self.program.numbers(inputs)

    def held_values(self, hour: Hour, schedule: Schedule) -> Floats:
        """By column, all that real time reads of a schedule. Stores and links reach it through the buses' exports."""
        pools, columns = self.pools, self.program.columns
        values = np.zeros(self.program.matrix.shape[1])
        values[columns["generator_mw"].at] = pools.generators.total(schedule.generator_mw)
        values[columns["wind_mw"].at] = pools.renewables.total(schedule.wind_mw)
        values[columns["day_ahead_export_mw"].at] = self.grid.network.at_buses(
            injection_buses(hour), schedule.injection_mw(hour)
        )
        return values

    def action_mw(self, index: int, values: Floats, wind_mw: Floats) -> dict[Action, Floats]:
        """By kind, from the program's values (column x case). Pooled farms are curtailed pro rata."""
        pool = self.pools.renewables.pool
        wind_mw = wind_mw[: len(pool)]
        pooled_mw = sum_by(pool, wind_mw, len(self.pools.renewables))[pool]
        share = np.divide(wind_mw, pooled_mw, out=np.zeros_like(pooled_mw), where=pooled_mw > 0)
        by_kind = dict(
            zip(ACTIONS, self.by_row(index, values, (f"{a.name}_mw" for a in ACTIONS)), strict=True)
        )
        return by_kind | {SPILL: values[self.program.columns["spill_mw"].at][pool] * share}
