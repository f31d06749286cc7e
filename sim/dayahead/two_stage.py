"""A compiled program laid over its scenarios and the network, and solved to one optimum by the tie rules.

The day-ahead stage stands once and the real-time stage once for each scenario. DCCO is the case of one scenario.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scenarios.arrays import Flags, Floats, Ints
from settlement.outcome import Recourse, Schedule
from sim.dayahead.equations import DAY_AHEAD_VARIABLES
from sim.dayahead.lines import REACHED_MW, Answers, LineLimits
from sim.dayahead.network import Network
from sim.dayahead.pooling import DayPools
from sim.lp import ties
from sim.lp.compiler import Numbers, Program
from sim.lp.highs import Solution
from sim.lp.solver import LinearProgram
from sim.lp.ties import DualGoal
from sim.lp.weights import irregular, rising_by_name

_NOT_A_DECISION = ("day_ahead_export_mw", "real_time_export_mw", "distance_mw")
_LARGEST_COST_SCALE = 1000


@dataclass(frozen=True)
class SolverChoices:
    """Choices that must not change the answer."""

    method: str = "simplex"
    warm_start: bool = True


class TwoStageProgram:
    def __init__(
        self,
        program: Program,
        network: Network,
        probabilities: Floats,
        choices: SolverChoices,
        answers: Answers | None = None,
        overload_cost: float | None = None,
    ) -> None:
        self.program, self.network, self.probabilities = program, network, probabilities
        self.choices, self.answers = choices, answers
        # Scaled so that a scenario's duals stay near the size of prices, far above the solver's tolerance.
        self.cost_scale = min(len(probabilities), _LARGEST_COST_SCALE)
        self._weights = probabilities * self.cost_scale

        self.is_day_ahead_column = np.zeros(program.matrix.shape[1], bool)
        for name in DAY_AHEAD_VARIABLES:
            self.is_day_ahead_column[program.columns[name].at] = True
        self.is_day_ahead_row = abs(program.matrix) @ ~self.is_day_ahead_column == 0
        self._column_at = _repeat(self.is_day_ahead_column, len(probabilities))
        self._row_at = _repeat(self.is_day_ahead_row, len(probabilities))
        far_answers = (
            None if answers is None else answers.columns[answers.bus != answers.farm_bus[answers.farm]]
        )
        self.lp = LinearProgram(self._repeated_matrix(), choices.method, seldom_used=far_answers)
        self._price_gaps = self._add_price_gaps()
        exports = [self.columns("day_ahead_export_mw")[:, :1], self.columns("real_time_export_mw")]
        self.lines = LineLimits(self.lp, network, np.hstack(exports), answers, overload_cost)
        self._tie_breakers = [
            self._over_scenarios(t[None]) for t in (*program.tie_breakers.values(), _by_name(program))
        ]

    def columns(self, variable: str) -> Ints:
        """A variable's columns, as member x scenario."""
        return self._column_at[self.program.columns[variable].at]

    def rows(self, constraint: str) -> Ints:
        """A constraint's rows, as member x scenario."""
        return self._row_at[self.program.rows[constraint].at]

    def duals_at(self, constraint: str) -> Ints:
        """Where a constraint's duals stand in a solution, until more lines are watched."""
        return self.lp.column_count + self.rows(constraint)

    def set_hour(self, numbers: Numbers, limit_mw: Floats) -> None:
        """Take an hour's costs and bounds (scenario x position) and its line limits."""
        self.numbers, self.limit_mw = numbers, limit_mw
        self._cost = self._over_scenarios(numbers.cost)
        if not self.choices.warm_start:
            self.lp.engine.forget_basis()

    def reset(self) -> None:
        """Undo what tie rules did to the costs and bounds."""
        lp, count = self.lp, len(self._column_at)
        lp.restore()
        lp.cost[: len(self._cost)] = self._cost
        for bounds, given in ((lp.lower, self.numbers.lower), (lp.upper, self.numbers.upper)):
            bounds[self._column_at] = given[:, :count].T
            bounds[lp.column_count + self._row_at] = given[:, count:].T
        self.lines.apply(self.limit_mw)

    def solve_cheapest(self) -> Solution:
        """Any optimum. Limits it merely touches are added too, since they may carry a dual."""
        while True:
            self.reset()
            solution = self.lp.solve()
            if not self.lines.watch(solution, -REACHED_MW):
                return solution

    def solve_dispatch(self, objectives: Sequence[Floats] | None = None) -> tuple[Solution, Solution]:
        """Any optimum, and the one that the dispatch rules (or these objectives) choose."""
        while True:
            cheapest = self.solve_cheapest()
            chosen = ties.break_dispatch_ties(self.lp, cheapest, objectives or self._tie_breakers)
            if chosen is cheapest or not self.lines.watch(chosen, REACHED_MW):
                return cheapest, chosen

    def solve_prices(
        self, cheapest: Solution, later: Sequence[list[DualGoal]], last: list[DualGoal]
    ) -> Solution:
        """Duals with the least day-ahead prices and the real-time prices nearest them, then the later goals."""
        day_ahead, lines = self.duals_at("day_ahead_balance")[:, 0], self.lines
        by_name = [
            DualGoal.lowest(day_ahead, rising_by_name(len(day_ahead), salt=1)),
            self._real_time_prices_by_name(),
            DualGoal.least_magnitude(
                self.lp.column_count + lines.rows,
                rising_by_name(len(self.limit_mw), salt=3)[lines.line]
                * (1 + 0.1 * lines.side + 0.3 * (lines.stage > 0)),
            ),
        ]
        stages = [[DualGoal.least_magnitude(day_ahead)], [DualGoal.least_magnitude(self._price_gaps)]]
        self.reset()
        return ties.break_price_ties(self.lp, cheapest, [*stages, *later, [*by_name, *last]])

    def solve_real_time_prices(self, cheapest: Solution, day_ahead_price: Floats) -> Solution:
        """With the day-ahead stage held and one wind: the duals with real-time prices nearest to these."""
        self.reset()
        self.lp.cost[self._price_gaps] = day_ahead_price
        stages = [[DualGoal.least_magnitude(self._price_gaps)], [self._real_time_prices_by_name()]]
        return ties.break_price_ties(self.lp, cheapest, stages)

    def bus_prices(self, duals: Solution) -> tuple[Floats, Floats]:
        """Day-ahead prices by bus, and real-time prices as bus x scenario."""
        day_ahead = duals.row_duals[self.rows("day_ahead_balance")[:, 0]] / self.cost_scale
        return day_ahead, duals.row_duals[self.rows("real_time_balance")] / self._weights

    def line_prices_and_rents(self, duals: Solution, flow_mw: Floats) -> tuple[Floats, Floats]:
        price, rent = self.lines.shadow_prices_and_rents(duals, flow_mw)
        return price / self.cost_scale, rent / self.cost_scale

    def by_scenario(self, solution: Solution) -> Floats:
        """The solution as the compiled program's column x scenario."""
        return solution.values[self._column_at]

    def _real_time_prices_by_name(self) -> DualGoal:
        at = self.duals_at("real_time_balance").ravel()
        return DualGoal.lowest(at, rising_by_name(len(at), salt=2))

    def _over_scenarios(self, cost: Floats) -> Floats:
        return np.bincount(self._column_at.ravel(), (cost.T * self._weights).ravel()).astype(float)

    def _repeated_matrix(self) -> sparse.csr_array:
        entries = self.program.matrix.tocoo()
        rows, columns = self._row_at[entries.row], self._column_at[entries.col]
        kept = ~self.is_day_ahead_row[entries.row, None] | (np.arange(rows.shape[1]) == 0)
        values = np.broadcast_to(entries.data[:, None], rows.shape)
        shape = (self._row_at.max() + 1, self._column_at.max() + 1)
        return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=shape)

    def _add_price_gaps(self) -> Ints:
        """Columns fixed at zero, whose duals are the day-ahead price less each scenario's real-time price."""
        real_time = self.rows("real_time_balance")
        rows = np.stack([self.rows("day_ahead_balance"), real_time], axis=2)
        values = np.stack(np.broadcast_arrays(-self.probabilities, np.ones(real_time.shape)), axis=2)
        starts = 2 * np.arange(real_time.size + 1)
        entries = sparse.csc_array(
            (values.ravel(), rows.ravel(), starts), shape=(self.lp.row_count, real_time.size)
        )
        return self.lp.add_columns(real_time.size, 0.0, 0.0, entries)


def read_schedule(program: Program, pools: DayPools, hour: int, values: Floats) -> Schedule:
    generators, farms = pools.generators, pools.renewables
    return Schedule(
        generators.split(hour, program.columns["generator_mw"].of(values, len(generators))),
        farms.split(hour, program.columns["wind_mw"].of(values, len(farms))),
    )


def read_recourse(program: Program, pools: DayPools, hour: int, values: Floats) -> Recourse:
    """Each row's actions from the columns' values. Further axes are kept."""
    tables = {
        "up_mw": pools.generators,
        "down_mw": pools.generators,
        "spill_mw": pools.renewables,
        "curtailment_mw": pools.loads,
    }
    return Recourse(
        **{
            name: table.split(hour, program.columns[name].of(values, len(table)))
            for name, table in tables.items()
        }
    )


def _repeat(is_day_ahead: Flags, scenario_count: int) -> Ints:
    """Where each column or row stands in each scenario. Scenario 0 keeps the compiled program's numbering."""
    at = np.repeat(np.arange(len(is_day_ahead))[:, None], scenario_count, axis=1)
    count = np.count_nonzero(~is_day_ahead)
    at[~is_day_ahead, 1:] = len(at) + np.arange((scenario_count - 1) * count).reshape(-1, count).T
    return at


def _by_name(program: Program) -> Floats:
    """The last tie-breaker: an earlier name is used first."""
    weights = np.zeros(program.matrix.shape[1])
    for salt, (name, members) in enumerate(program.columns.items()):
        if name == "answered_mw":  # rising weights would nearly tie when two farms swap buses
            weights[members.at] = irregular(len(members.at), salt)
        elif name not in _NOT_A_DECISION:
            weights[members.at] = rising_by_name(len(members.at), salt)
    return weights
