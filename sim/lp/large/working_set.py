"""A large program with transfers, of which HiGHS gets only the part that is in doubt.

Each column and row is asleep or awake. While asleep, a nonbasic one stays at its bound, and a basic one is trusted to
keep within its bounds, so that it can be solved for or left out. Whatever the answer shows to be wrong wakes, until
the answer is optimal for the whole program.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

import numpy as np
from scipy import sparse

from scenarios.arrays import Flags, Floats, Ints
from sim.lp.highs import DEVEX, TOLERANCE, Highs, NoSolutionError, Solution
from sim.lp.large.reduction import Followers, Pivots, Reduction, settled_rows
from sim.lp.large.transfers import TransferMatrix
from sim.lp.weights import irregular

_TRANSFERS_A_ROUND = 150  # and one for each group
_PAST_A_BOUND = 1e-9
_FAR_OFF = 0.1  # of the largest cost: a dual beyond this is unlikely to change its sign
_OPTIONS = DEVEX | {"simplex_scale_strategy": 0}  # each solve is short


class WorkingSet:
    """Stands in for `Highs`, with the same optima. `definitions` are rows that each define a free column."""

    def __init__(self, method: str, matrix: TransferMatrix, definitions: Sequence[Pivots]) -> None:
        self._method, self.matrix, self.definitions = method, matrix, definitions
        self._is_basic, self._at_upper, self._is_awake = np.zeros((3, 0), bool)
        self._latest = Solution(np.zeros(0), np.zeros(0), 0)
        self._is_cold = True
        self.first_row_count = 0  # the rows that come later are dense, and are left out while asleep
        # A row of transfers sleeps with one part basic. The other is then minus this multiple of it.
        self._echo = np.zeros(0)

    def add_columns(self, entries: sparse.csc_array) -> None:
        self._insert(self.matrix.stated.shape[1], entries.shape[1], is_basic=False)
        self.matrix.add_columns(entries)

    def add_rows(self, entries: sparse.csr_array) -> None:
        self.first_row_count = self.first_row_count or entries.shape[0]
        self._insert(len(self._is_basic), entries.shape[0], is_basic=True)
        self.matrix.add_rows(entries)

    def change_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        self.matrix.change_entries(rows, columns, values)

    def weighted_rows(self, by_row: Floats) -> Floats:
        return self.matrix.weighted_rows(by_row)

    def perturbed(self) -> AbstractContextManager[None]:
        return nullcontext()

    def basic(self) -> Ints:
        return np.flatnonzero(self._is_basic)

    def forget_basis(self) -> None:
        self._is_cold = True

    def start_from(
        self, is_basic: Flags, at_upper: Flags, is_awake: Flags | None = None, echo: Floats | None = None
    ) -> None:
        """Take a guess at a basis, and at what is in doubt."""
        self._is_basic, self._at_upper = is_basic, at_upper
        self._is_awake = is_basic.copy() if is_awake is None else is_awake
        self._echo = np.zeros(self.matrix.rows.size) if echo is None else echo
        self._latest, self._is_cold = Solution(np.zeros(0), np.zeros(0), 0), False

    def solve(self, cost: Floats, lower: Floats, upper: Floats, wake: bool = True) -> Solution:
        """Without `wake`, the transfers between nodes that are asleep stay so."""
        transfers = self.matrix.transfers
        is_far = transfers.source != transfers.sink[transfers.group]
        if self._is_cold:
            self._start_cold(transfers.columns[is_far])
        self._put_new_rows_to_sleep()
        if len(duals := self._latest.duals) == len(lower):
            self._at_upper = np.where(np.abs(duals) > TOLERANCE, duals < 0, self._at_upper)
        while True:
            held = np.where(self._at_upper & np.isfinite(upper) | np.isinf(lower), upper, lower)
            held[self._is_basic | np.isinf(held)] = 0.0
            reduction, highs = self._reduce(held, lower < upper), Highs(self._method, **_OPTIONS)
            try:
                inner = self._run(highs, reduction, cost, lower, upper, held)
            except NoSolutionError:
                woken = self._obstacles(highs, reduction, held, lower, upper)
                woken[transfers.columns[is_far]] &= wake
                if not woken.any():
                    raise
            else:
                self._latest = self._expand(highs, reduction, inner, cost, lower, upper)
                woken = self._astray(self._latest, reduction, lower, upper)
                woken |= self._promising(self._latest.duals, reduction, held, lower, upper)
                woken[transfers.columns[is_far]] &= wake
                if self._is_cold:
                    self._is_awake &= ~self._is_basic & self.is_near(self._latest.duals, cost)
                self._is_cold = False
                if not woken.any():
                    return self._latest
            parts = self.matrix.parts.reshape(-1, 2)
            woken[parts] = woken[parts].any(axis=1, keepdims=True)
            self._is_awake |= woken

    @staticmethod
    def is_near(duals: Floats, cost: Floats) -> Flags:
        return np.abs(duals) <= _FAR_OFF * np.abs(cost).max()

    def _insert(self, at: int, count: int, is_basic: bool) -> None:
        self._is_basic = np.insert(self._is_basic, at, np.full(count, is_basic))
        self._at_upper = np.insert(self._at_upper, at, np.zeros(count, bool))
        self._is_awake = np.insert(self._is_awake, at, np.ones(count, bool))

    def _start_cold(self, asleep: Ints) -> None:
        self._is_basic = np.arange(len(self._is_basic)) >= self.matrix.stated.shape[1]
        self._is_awake[:], self._at_upper[:], self._echo = True, False, np.zeros(0)
        self._is_awake[asleep] = False

    def _put_new_rows_to_sleep(self) -> None:
        """A new row of transfers gets the part that the latest values would use."""
        matrix, transfers = self.matrix, self.matrix.transfers
        new = slice(len(self._echo) // len(transfers.sink), None)
        if not len(rows := matrix.stated.shape[1] + matrix.rows[new]):
            return
        sums = matrix.sums(self._latest.values, new) if len(self._latest.values) else np.zeros(rows.shape)
        parts = matrix.parts[new]
        self._is_basic[rows] = self._is_awake[rows] = self._is_awake[parts] = False
        self._is_basic[np.where(sums >= 0, parts[..., 0], parts[..., 1])] = True
        self._echo = np.append(self._echo, np.zeros(rows.size))

    def _sleeping_rows(self) -> tuple[Flags, Ints, Ints, Ints]:
        """Which rows of transfers are asleep. Then those rows, their basic parts and their other parts."""
        rows, parts = self.matrix.rows.ravel(), self.matrix.parts.reshape(-1, 2)
        is_up = self._is_awake | self._is_basic
        sleeps = ~self._is_awake[parts].any(axis=1) & ~is_up[self.matrix.stated.shape[1] + rows]
        sleeps &= self._is_basic[parts].sum(axis=1) == 1
        basic, other = np.where(self._is_basic[parts[:, :1]], parts, parts[:, ::-1])[sleeps].T
        return sleeps, rows[sleeps], basic, other

    def _reduce(self, held: Floats, may_move: Flags) -> Reduction:
        count, first_rows = self.matrix.stated.shape[1], np.arange(self.first_row_count)
        is_basic, is_awake = self._is_basic, self._is_awake & may_move
        is_awake[[0, count]] = True  # HiGHS needs a column and a row
        is_free, is_equation = is_basic | is_awake, ~(is_basic | is_awake)[count:]
        may_go, pivots = is_basic & ~is_awake & ~self._is_awake, []
        for rows, columns in self.definitions:
            goes = is_equation[rows] & is_basic[columns]
            pivots.append(Pivots(rows[goes], columns[goes]))
            may_go[columns] = False
        equations, unknown = np.flatnonzero(is_equation[first_rows]), np.flatnonzero(is_free[:count])
        entries = self.matrix.stated[:, unknown].tocsr()[equations]
        settled = [Pivots(equations[r], unknown[c]) for r, c in settled_rows(entries, may_go[unknown])]
        sleeps, rows, basic, other = self._sleeping_rows()
        echoes = self._echo[sleeps] > 0
        followers = Followers(other[echoes], basic[echoes], -self._echo[sleeps][echoes])

        # A row that HiGHS gets may leave its bound, asleep or not.
        must_stay = (~is_basic | self._is_awake | is_awake)[count:]
        is_free[count:] = must_stay
        is_free[count + first_rows] = True
        return Reduction(
            self.matrix, is_free, must_stay, held, [*settled, *pivots, Pivots(rows, basic)], followers
        )

    def _run(
        self, highs: Highs, reduction: Reduction, cost: Floats, lower: Floats, upper: Floats, held: Floats
    ) -> Solution:
        at, cost = reduction.positions, reduction.cost(cost)
        lower, upper, held = map(reduction.bounds, (lower, upper, held))
        highs.add_columns(sparse.csc_array((0, len(cost))))
        highs.add_rows(reduction.matrix)
        if self._is_cold:
            return highs.solve(cost, lower, upper)
        return highs.solve_from(
            (self._is_basic[at], held == upper, len(self._latest.values) > 0), cost, lower, upper
        )

    def _expand(
        self, highs: Highs, reduction: Reduction, inner: Solution, cost: Floats, lower: Floats, upper: Floats
    ) -> Solution:
        """Take over HiGHS's basis, and give its solution for the whole program."""
        at, is_basic = reduction.positions, np.zeros(len(reduction.positions), bool)
        is_basic[highs.basic()] = True
        self._is_awake[at] |= is_basic != self._is_basic[at]
        self._is_basic[at] = is_basic
        values = reduction.values(inner.values[: inner.column_count])
        self._at_upper[at] = np.abs(upper[at] - values[at]) < np.abs(values[at] - lower[at])
        values[at[~is_basic]] = values[at[~is_basic]].clip(lower[at[~is_basic]], upper[at[~is_basic]])
        duals = self._duals(reduction, cost, inner.row_duals)
        duals[at] = inner.duals
        return Solution(values, duals, len(cost))

    def _duals(self, reduction: Reduction, cost: Floats, remaining: Floats) -> Floats:
        by_row = reduction.row_duals(cost, remaining)
        duals = np.append(cost - self.matrix.weighted_rows(by_row), by_row)
        sleeps, _, basic, _ = self._sleeping_rows()
        has_none = self._is_basic.copy()
        has_none[basic[self._echo[sleeps] > 0]] = has_none[reduction.positions] = False
        duals[has_none] = 0.0
        return duals

    def _astray(self, solution: Solution, reduction: Reduction, lower: Floats, upper: Floats) -> Flags:
        """What was trusted to keep within its bounds, and has not."""
        values = solution.values
        is_astray = self._is_basic & ((values < lower - _PAST_A_BOUND) | (values > upper + _PAST_A_BOUND))
        is_astray[reduction.positions] = False
        sleeps, _, basic, _ = self._sleeping_rows()
        echoed = basic[self._echo[sleeps] > 0]  # these have duals, so they must lie on their bounds
        is_astray[echoed] |= np.abs(values[echoed] - lower[echoed]) > _PAST_A_BOUND
        return is_astray

    def _promising(
        self, duals: Floats, reduction: Reduction, held: Floats, lower: Floats, upper: Floats
    ) -> Flags:
        """What was held still, and would lower the cost by moving. Of the transfers, only some."""
        gains = ((duals < -TOLERANCE) & (held < upper)) | ((duals > TOLERANCE) & (held > lower))
        gains[reduction.positions] = False
        transfers = self.matrix.transfers
        members = np.flatnonzero(gains[transfers.columns])
        if len(members) > _TRANSFERS_A_ROUND:
            # The largest gains alone would be nearly the same column many times over.
            columns, group = transfers.columns[members], transfers.group[members]
            scattered = np.abs(duals[columns]) * irregular(len(transfers.columns), salt=0)[members] ** 4
            best = np.zeros(len(transfers.sink))
            np.maximum.at(best, group, scattered)
            enough = np.partition(scattered, -_TRANSFERS_A_ROUND)[-_TRANSFERS_A_ROUND]
            gains[columns] = scattered >= np.minimum(best[group], enough)
        return gains

    def _obstacles(
        self, highs: Highs, reduction: Reduction, held: Floats, lower: Floats, upper: Floats
    ) -> Flags:
        """After an infeasible solve: what was held still, and could ease the conflict."""
        ray = highs.conflict()
        if ray is not None and ray.any():
            duals = self._duals(reduction, np.zeros(self.matrix.stated.shape[1]), ray / np.abs(ray).max())
            return self._promising(duals, reduction, held, lower, upper)
        return ~self._is_awake
