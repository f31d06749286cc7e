"""A linear program held in HiGHS and re-solved warm as its costs and bounds change."""

from __future__ import annotations

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from scenarios.problems import GridsettleError

_STATUS = highspy.HighsModelStatus
_DECIDED = (_STATUS.kOptimal, _STATUS.kInfeasible)


class NoSolutionError(GridsettleError):
    """The program is infeasible. Callers that expect this explain it; elsewhere it is the solver's fault."""


@dataclass(frozen=True, eq=False)
class Solution:
    """Values and duals of the columns, then of the rows. A dual is the cost of raising that bound."""

    values: Floats
    duals: Floats
    column_count: int

    @property
    def row_duals(self) -> Floats:
        return self.duals[self.column_count :]


class LinearProgram:
    """Minimise cost . x within bounds on x and on matrix @ x. Bounds list the columns, then the rows."""

    def __init__(self, matrix: sparse.csr_array, method: str = "simplex") -> None:
        self._highs = highspy.Highs()
        for option, value in {"output_flag": False, "solver": method, "small_matrix_value": 1e-12}.items():
            self._highs.setOptionValue(option, value)
        self.column_count = 0
        self.cost, self.lower, self.upper = np.zeros(0), np.zeros(0), np.zeros(0)
        self._sent = self._as_added = (self.cost, self.lower, self.upper)
        self.add_columns(matrix.shape[1], 0.0, 0.0)
        self.add_rows(matrix, np.zeros(matrix.shape[0]), np.zeros(matrix.shape[0]))

    @property
    def row_count(self) -> int:
        return len(self.lower) - self.column_count

    def add_columns(
        self, count: int, cost: float, upper: float, entries: sparse.csc_array | None = None
    ) -> Ints:
        """Append columns between zero and `upper`, and return where they stand."""
        entries = sparse.csc_array((self.row_count, count)) if entries is None else entries
        costs, lowers, uppers, first = (
            np.full(count, cost),
            np.zeros(count),
            np.full(count, upper),
            self.column_count,
        )
        self._highs.addCols(
            count, costs, lowers, uppers, entries.nnz, entries.indptr, entries.indices, entries.data
        )
        self.column_count += count
        self._grow(first, costs, lowers, uppers)
        return np.arange(first, self.column_count)

    def add_rows(self, entries: sparse.csr_array, lower: Floats, upper: Floats) -> Ints:
        """Append rows, and return their numbers among the rows."""
        first = self.row_count
        self._highs.addRows(
            len(lower), lower, upper, entries.nnz, entries.indptr, entries.indices, entries.data
        )
        self._grow(len(self.lower), np.zeros(0), lower, upper)
        return np.arange(first, self.row_count)

    def restore(self) -> None:
        """Return every cost and bound to what it was added with."""
        self.cost, self.lower, self.upper = (values.copy() for values in self._as_added)

    def solve(self) -> Solution:
        """Solve to optimality or raise: nothing is ever settled on an unfinished solve."""
        self._send()
        self._highs.run()
        if self._highs.getModelStatus() not in _DECIDED:
            self.forget_basis()  # a stale basis can stall the simplex where a cold start does not
            self._highs.run()
        status = self._highs.getModelStatus()
        if status != _STATUS.kOptimal:
            problem = NoSolutionError if status == _STATUS.kInfeasible else GridsettleError
            raise problem(
                f"HiGHS ended with the status '{self._highs.modelStatusToString(status)}', so nothing was settled. "
                "Look for costs, sizes or reactances that differ by many orders of magnitude."
            )
        found = self._highs.getSolution()
        return Solution(
            np.array(found.col_value + found.row_value),
            np.array(found.col_dual + found.row_dual),
            self.column_count,
        )

    def forget_basis(self) -> None:
        self._highs.clearSolver()

    def basic(self) -> Ints:
        """Where the basic columns and rows stand among the bounds, in the order of the basis."""
        basic = self._highs.getBasicVariables()[1].astype(np.int64)
        return np.where(basic >= 0, basic, self.column_count - 1 - basic)

    def change_per_row_shift(self, shift: Floats) -> Floats:
        """How the columns move (column x case) under this basis when the rows' bounds shift (row x case)."""
        basic, change = self.basic(), np.zeros((len(self.lower), shift.shape[1]))
        for case in range(shift.shape[1]):
            change[basic, case] = self._highs.getBasisSolve(np.ascontiguousarray(shift[:, case]))[1]
        return change[: self.column_count]

    def _send(self) -> None:
        """Tell HiGHS what has changed, and only that."""
        cost, lower, upper = self._sent
        changed = np.flatnonzero(self.cost != cost).astype(np.int32)
        if len(changed):
            self._highs.changeColsCost(len(changed), changed, self.cost[changed])
        changed = np.flatnonzero((self.lower != lower) | (self.upper != upper)).astype(np.int32)
        split = np.searchsorted(changed, self.column_count)
        columns, rows = changed[:split], changed[split:]
        if len(columns):
            self._highs.changeColsBounds(len(columns), columns, self.lower[columns], self.upper[columns])
        if len(rows):
            self._highs.changeRowsBounds(
                len(rows), rows - self.column_count, self.lower[rows], self.upper[rows]
            )
        self._sent = (self.cost.copy(), self.lower.copy(), self.upper.copy())

    def _grow(self, at: int, cost: Floats, lower: Floats, upper: Floats) -> None:
        def grown(old: tuple[Floats, Floats, Floats]) -> tuple[Floats, Floats, Floats]:
            return np.append(old[0], cost), np.insert(old[1], at, lower), np.insert(old[2], at, upper)

        self.cost, self.lower, self.upper = grown((self.cost, self.lower, self.upper))
        self._sent, self._as_added = grown(self._sent), grown(self._as_added)
