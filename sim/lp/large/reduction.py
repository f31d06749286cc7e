"""A smaller program, made by holding some columns still and solving some rows for others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scenarios.arrays import Flags, Floats, Ints
from sim.lp.large.transfers import TransferMatrix

_CANCELLED = 1e-12


class Pivots(NamedTuple):
    """Rows that are each solved for one column. None holds another's column, or that of later pivots."""

    rows: Ints
    columns: Ints


class Followers(NamedTuple):
    """Columns that stay at a multiple of another. Their implied entries are left out."""

    columns: Ints
    leaders: Ints
    multiples: Floats


NO_FOLLOWERS = Followers(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Reduction:
    """The columns and rows flagged `is_free` remain, less the pivots and followers. All others stay at `held`.

    A remaining row that is left empty is dropped too, unless it `must_stay`.
    """

    def __init__(
        self,
        whole: TransferMatrix,
        is_free: Flags,
        must_stay: Flags,
        held: Floats,
        pivots: Sequence[Pivots],
        followers: Followers,
    ) -> None:
        self._row_count, self._count = whole.stated.shape
        is_free, is_present = is_free.copy(), (is_free | (held != 0))[: self._count]
        for rows, columns in pivots:
            is_free[self._count + rows], is_free[columns], is_present[columns] = False, False, True
        is_present[followers.columns], is_free[followers.columns] = is_present[followers.leaders], False
        self._present, place = np.flatnonzero(is_present), np.cumsum(is_present) - 1
        size, follows = len(self._present), is_present[followers.columns]
        led, leaders = place[followers.columns[follows]], place[followers.leaders[follows]]
        leads = np.ones(size, bool)
        leads[led] = False
        self._spread = _entries(1.0, leads.nonzero()[0], leads.nonzero()[0], (size, size))
        self._spread += _entries(followers.multiples[follows], led, leaders, (size, size))
        self._written = whole.written_out(self._present, leads) @ self._spread

        # The present columns are offset + per_unknown @ (the remaining ones).
        unknown = np.flatnonzero(is_free[self._present])
        self._per_unknown = _entries(1.0, unknown, np.arange(len(unknown)), (size, len(unknown)))
        self._offset = held[self._present]
        self._steps: list[tuple[Ints, Ints, sparse.csr_array, Floats]] = []
        self._offset[unknown] = 0.0
        for rows, columns in pivots:
            self._solve_for(rows, place[columns], held[self._count + rows])

        rows = np.flatnonzero(is_free[self._count :])
        matrix = self._written[rows] @ self._per_unknown
        matrix.data[np.abs(matrix.data) < _CANCELLED] = 0.0
        matrix.eliminate_zeros()
        stays = (np.diff(matrix.indptr) > 0) | must_stay[rows]
        self.matrix: sparse.csr_array = matrix[stays]
        self.columns, self.rows = self._present[unknown], rows[stays]
        self.positions = np.append(self.columns, self._count + self.rows)
        self._shift = np.append(np.zeros(len(unknown)), (self._written @ self._offset)[self.rows])

    def cost(self, cost: Floats) -> Floats:
        return cost[self._present] @ self._spread @ self._per_unknown

    def bounds(self, bounds: Floats) -> Floats:
        return bounds[self.positions] - self._shift

    def values(self, column_values: Floats) -> Floats:
        """All the columns and rows, from the remaining columns."""
        values, present = np.zeros(self._count), self._offset + self._per_unknown @ column_values
        values[self._present] = self._spread @ present
        return np.append(values, self._written @ present)

    def row_duals(self, cost: Floats, remaining: Floats) -> Floats:
        """Of all the rows. A pivot's row gets the dual that leaves its column none."""
        duals = np.zeros(self._row_count)
        duals[self.rows] = remaining
        unpaid = cost[self._present] @ self._spread - duals @ self._written
        for rows, columns, entries, pivots in reversed(self._steps):
            duals[rows] = unpaid[columns] / pivots
            unpaid -= duals[rows] @ entries
        return duals

    def _solve_for(self, rows: Ints, columns: Ints, row_values: Floats) -> None:
        entries, is_pivot = self._written[rows], np.zeros(len(self._offset))
        is_pivot[columns], self._offset[columns] = 1.0, 0.0
        pivots = entries @ is_pivot
        self._offset[columns] = (row_values - entries @ self._offset) / pivots
        moved = entries @ self._per_unknown
        if moved.nnz:
            shape = (len(is_pivot), len(rows))
            self._per_unknown += _entries(-1 / pivots, columns, np.arange(len(rows)), shape) @ moved
        self._steps.append((rows, columns, entries, pivots))


def settled_rows(rows: sparse.csr_array, may_go: Flags) -> list[Pivots]:
    """Equations with one unknown left, round after round, where that unknown `may_go`."""
    pattern = sparse.csr_array((np.ones(rows.nnz), rows.indices, rows.indptr), shape=rows.shape)
    is_unknown = np.ones(len(may_go), bool)
    found: list[Pivots] = []
    while True:
        lone = np.flatnonzero(pattern @ is_unknown == 1)
        its_column = (pattern @ (is_unknown * np.arange(len(is_unknown))))[lone].astype(np.int64)
        columns, first = np.unique(its_column, return_index=True)
        goes = may_go[columns]
        if not goes.any():
            return found
        found.append(Pivots(lone[first[goes]], columns[goes]))
        is_unknown[columns[goes]] = False


def _entries(values: Floats | float, rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.broadcast_to(values, rows.shape), (rows, columns)), shape=shape)
