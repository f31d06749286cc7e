"""A linear program that grows by rows and columns, and whose costs and bounds change between solves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from sim.lp.highs import Highs, Solution
from sim.lp.sifting import Sifting

Run = tuple[Ints, Floats | float]  # columns, and their coefficients in a row


class LinearProgram:
    """Minimise cost . x within bounds on x and on matrix @ x. Bounds list the columns, then the rows."""

    def __init__(self, matrix: sparse.csr_array, method: str, seldom_used: Ints | None = None) -> None:
        self.engine = Highs(method) if seldom_used is None else Sifting(method, seldom_used)
        self.column_count = 0
        self.cost, self.lower, self.upper = np.zeros(0), np.zeros(0), np.zeros(0)
        self._as_added = (self.cost, self.lower, self.upper)
        self.add_columns(matrix.shape[1], 0.0, 0.0)
        self.add_rows(matrix, np.zeros(matrix.shape[0]), np.zeros(matrix.shape[0]))

    @property
    def row_count(self) -> int:
        return len(self.lower) - self.column_count

    def add_columns(
        self, count: int, cost: Floats | float, upper: Floats | float, entries: sparse.csc_array | None = None
    ) -> Ints:
        """Append columns between zero and `upper`, and return where they stand."""
        first = self.column_count
        entries = sparse.csc_array((self.row_count, count)) if entries is None else entries
        self.engine.add_columns(entries)
        self.column_count += count
        self._grow(first, np.full(count, cost), np.zeros(count), np.full(count, upper))
        return np.arange(first, self.column_count)

    def add_rows(self, entries: sparse.csr_array, lower: Floats, upper: Floats) -> Ints:
        """Append rows, and return their numbers among the rows."""
        first = self.row_count
        self.engine.add_rows(entries)
        self._grow(len(self.lower), np.zeros(0), lower, upper)
        return np.arange(first, self.row_count)

    def add_runs(self, rows: Sequence[Sequence[Run]], lower: Floats | float, upper: Floats | float) -> Ints:
        """Append rows that are each given as runs of columns and their coefficients."""
        runs = [run for row in rows for run in row]
        starts = np.cumsum([0, *(sum(len(columns) for columns, _ in row) for row in rows)])
        values = np.concatenate([np.broadcast_to(values, columns.shape) for columns, values in runs])
        columns = np.concatenate([columns for columns, _ in runs])
        matrix = sparse.csr_array((values, columns, starts), shape=(len(rows), self.column_count))
        matrix.eliminate_zeros()
        return self.add_rows(matrix, np.full(len(rows), lower), np.full(len(rows), upper))

    def restore(self) -> None:
        """Return every cost and bound to what it was added with."""
        self.cost, self.lower, self.upper = (values.copy() for values in self._as_added)

    def solve(self) -> Solution:
        return self.engine.solve(self.cost, self.lower, self.upper)

    def shift_duals(self, change: Floats) -> None:
        """Alter the costs so that any duals plus this change are duals of the new program."""
        count = self.column_count
        self.cost = self.cost + change[:count] + self.engine.weighted_rows(change[count:])

    def change_per_row_shift(self, shift: Floats) -> Floats:
        """How the columns move (column x case) under this basis when the rows' bounds shift (row x case)."""
        basic, change = self.engine.basic(), np.zeros((len(self.lower), shift.shape[1]))
        for case in range(shift.shape[1]):
            change[basic, case] = self.engine.basis_solve(shift[:, case])
        return change[: self.column_count]

    def _grow(self, at: int, cost: Floats, lower: Floats, upper: Floats) -> None:
        def grown(old: tuple[Floats, Floats, Floats]) -> tuple[Floats, Floats, Floats]:
            return np.append(old[0], cost), np.insert(old[1], at, lower), np.insert(old[2], at, upper)

        self.cost, self.lower, self.upper = grown((self.cost, self.lower, self.upper))
        self._as_added = grown(self._as_added)
