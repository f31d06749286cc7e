"""Line limits in shift-factor form. Few lines ever bind, so a limit joins the program only once it is reached.

    direction * flow[l] + sum over farms of |d[l, m]|  <=  limit[l]

d[l, m] = sum over buses of (PTDF[l, n] - PTDF[l, bus(m)]) X[n, m] is the swing in flow when farm m's margin is
answered. It exists in real time under system balancing, and is zero otherwise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from sim.dayahead.network import Network, drop_noise, sum_by
from sim.lp.highs import Solution
from sim.lp.solver import LinearProgram

REACHED_MW = 1e-6
_DIRECTIONS = np.array([1.0, -1.0])
# Relieving the worst overloads relieves most of the others, and every row is dense.
_MOST_LINES_A_ROUND = 12


@dataclass(frozen=True, eq=False)
class Answers:
    """The columns X[n, m]: at which bus each answers which farm."""

    columns: Ints
    bus: Ints
    farm: Ints
    farm_bus: Ints


class LineLimits:
    """The limits watched so far, each for one direction, line and stage (day-ahead, then each scenario)."""

    def __init__(
        self,
        lp: LinearProgram,
        network: Network,
        exports: Ints,
        answers: Answers | None,
        overload_cost: float | None,
    ) -> None:
        self._lp, self._network, self._answers = lp, network, answers
        self._exports = exports  # columns, as bus x stage
        self._overload_cost = overload_cost
        self._swing_columns: dict[int, Ints] = {}
        self._is_watched = np.zeros((2, len(network.loop_flow_mw), exports.shape[1]), bool)
        self.rows, self.side, self.line, self.stage = (np.zeros(0, np.int64) for _ in range(4))

    def apply(self, limit_mw: Floats) -> None:
        """Set this hour's limits on the rows in the program."""
        self._limit_mw = limit_mw
        self._lp.upper[self._lp.column_count + self.rows] = self._headroom_mw(self.side, self.line)

    def flow_mw(self, values: Floats) -> Floats:
        """Flows as line x stage."""
        return self._network.flow_mw(values[self._exports])

    def excess_mw(self, solution: Solution) -> Floats:
        """How far each limit is exceeded, as direction x line x stage."""
        excess = _DIRECTIONS[:, None, None] * self.flow_mw(solution.values) - self._limit_mw[:, None]
        if self._answers is not None:
            answers = self._answers
            moved_mw = np.zeros((self._network.bus_count, len(answers.farm_bus)))
            moved_mw[answers.bus, answers.farm] = solution.values[answers.columns]
            moved_mw[answers.farm_bus, np.arange(len(answers.farm_bus))] -= moved_mw.sum(axis=0)
            excess[:, :, 1] += np.abs(self._network.flow_change_mw(moved_mw)).sum(axis=1)
        return excess

    def watch(self, solution: Solution, above_mw: float) -> bool:
        """Add the limits that this solution exceeds by more than `above_mw`. Say if there were any."""
        excess = np.where(self._is_watched, -np.inf, self.excess_mw(solution))
        side, line, stage = np.nonzero(excess > above_mw)
        if not len(line):
            return False
        lines = np.unique(line)
        severity = excess[:, lines].max(axis=(0, 2)) / (self._limit_mw[lines] + 1)
        kept = np.isin(line, lines[np.argsort(-severity, kind="stable")[:_MOST_LINES_A_ROUND]])
        self._add(side[kept], line[kept], stage[kept])
        return True

    def shadow_prices_and_rents(self, duals: Solution, flow_mw: Floats) -> tuple[Floats, Floats]:
        """By line: the saving from a MW more of limit, and that price times the flow."""
        price = -duals.row_duals[self.rows]
        rent = price * _DIRECTIONS[self.side] * flow_mw[self.line, self.stage]
        return sum_by(self.line, price, len(flow_mw)), sum_by(self.line, rent, len(flow_mw))

    def _headroom_mw(self, side: Ints, line: Ints) -> Floats:
        return self._limit_mw[line] - _DIRECTIONS[side] * self._network.loop_flow_mw[line, 0]

    def _add(self, side: Ints, line: Ints, stage: Ints) -> None:
        lines, which = np.unique(line, return_inverse=True)
        factors = self._network.shift_factors(lines)[which]
        rows = []
        for n in range(len(line)):
            row = [(self._exports[:, stage[n]], _DIRECTIONS[side[n]] * factors[n])]
            if self._answers is not None and stage[n]:
                row.append((self._swings(line[n], factors[n], self._answers), np.ones(1)))
            if self._overload_cost is not None:
                row.append((self._lp.add_columns(1, self._overload_cost, np.inf), -np.ones(1)))
            rows.append(row)
        added = self._lp.add_rows(
            self._matrix(rows), np.full(len(line), -np.inf), self._headroom_mw(side, line)
        )
        self._is_watched[side, line, stage] = True
        self.rows, self.side = np.append(self.rows, added), np.append(self.side, side)
        self.line, self.stage = np.append(self.line, line), np.append(self.stage, stage)

    def _swings(self, line: int, factors: Floats, answers: Answers) -> Ints:
        """Columns for the positive and negative part of each d[l, m]. Their sum bounds the swing."""
        if line not in self._swing_columns:
            farms = len(answers.farm_bus)
            parts = self._swing_columns[line] = self._lp.add_columns(2 * farms, 0.0, np.inf)
            per_mw = drop_noise(factors[answers.bus] - factors[answers.farm_bus[answers.farm]])
            rows = [
                [(answers.columns[answers.farm == farm], per_mw[answers.farm == farm]), (pair, _DIRECTIONS)]
                for farm, pair in enumerate(parts.reshape(farms, 2))
            ]
            self._lp.add_rows(self._matrix(rows), np.zeros(farms), np.zeros(farms))
        return self._swing_columns[line]

    def _matrix(self, rows: list[list[tuple[Ints, Floats]]]) -> sparse.csr_array:
        """Rows given as runs of (columns, coefficients)."""
        runs = [run for row in rows for run in row]
        starts = np.cumsum([0, *(sum(len(columns) for columns, _ in row) for row in rows)])
        values = np.concatenate([np.broadcast_to(values, columns.shape) for columns, values in runs])
        columns = np.concatenate([columns for columns, _ in runs])
        matrix = sparse.csr_array((values, columns, starts), shape=(len(rows), self._lp.column_count))
        matrix.eliminate_zeros()
        return matrix
