"""A linear program that grows by rows and columns, and whose costs and bounds change between solves."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from sim.lp.highs import Highs, NoSolutionError, Solution

RowTerms = tuple[Ints, Floats | float]  # columns, and their coefficients in a row


class WaitingColumns(Protocol):
    """Columns from zero upwards, too many to hold, that join a program only once they would help."""

    def set_costs(self, cost: Floats) -> None:
        """Fill in the costs of those that have joined, which follow from the other columns'. Columns come last."""

    def add_promising(self, solution: Solution | None) -> bool:
        """Add some that would lower the cost at these duals, or without duals any. Say if there were some."""

    def keep_to_optimal(self, solution: Solution) -> bool:
        """Until `restore`, rule out those that would raise the cost at these duals. Say if any are left."""

    def restore(self) -> None: ...


class LinearProgram:
    """Minimise cost . x within bounds on x and on matrix @ x.

    Bounds list the columns, then the rows. A solve may add columns, so a row's lasting position counts from the end.
    """

    def __init__(self, matrix: sparse.csr_array, method: str, **options: int) -> None:
        self.engine = Highs(method, **options)
        self.waiting: WaitingColumns | None = None
        self.column_count = self.row_count = 0
        self.cost, self.lower, self.upper = np.zeros(0), np.zeros(0), np.zeros(0)
        self._as_added = (self.cost, self.lower, self.upper)
        self._is_batching = False
        self._new_columns: list[Floats] = []  # cost and bounds, as 3 x column
        self._new_rows: list[tuple[sparse.csr_array, Floats, Floats]] = []
        self.add_columns(matrix.shape[1], 0.0, 0.0)
        self.add_rows(matrix, np.zeros(matrix.shape[0]), np.zeros(matrix.shape[0]))

    @contextmanager
    def growing(self) -> Iterator[None]:
        """Hold back rows and empty columns until the end, since each addition copies the whole program."""
        was_batching, self._is_batching = self._is_batching, True
        yield
        self._is_batching = was_batching
        self._flush()

    def add_columns(
        self,
        count: int,
        cost: Floats | float,
        upper: Floats | float,
        entries: sparse.csc_array | None = None,
        lower: Floats | float = 0.0,
    ) -> Ints:
        """Append columns, and return where they stand."""
        assert entries is None or not self._is_batching
        self._new_columns.append(np.array([np.full(count, number) for number in (cost, lower, upper)]))
        self.column_count += count
        self._flush(entries)
        return np.arange(self.column_count - count, self.column_count)

    def add_rows(self, entries: sparse.csr_array, lower: Floats, upper: Floats) -> Ints:
        """Append rows, and return their numbers among the rows."""
        self._new_rows.append((entries, lower, upper))
        self.row_count += len(lower)
        self._flush()
        return np.arange(self.row_count - len(lower), self.row_count)

    def add_rows_of_terms(
        self, rows: Sequence[Sequence[RowTerms]], lower: Floats | float, upper: Floats | float
    ) -> Ints:
        """Append rows that are each given as groups of columns and their coefficients."""
        terms = [part for row in rows for part in row]
        starts = np.cumsum([0, *(sum(len(columns) for columns, _ in row) for row in rows)])
        values = np.concatenate([np.broadcast_to(values, columns.shape) for columns, values in terms])
        columns = np.concatenate([columns for columns, _ in terms])
        matrix = sparse.csr_array((values, columns, starts), shape=(len(rows), self.column_count))
        matrix.eliminate_zeros()
        return self.add_rows(matrix, np.full(len(rows), lower), np.full(len(rows), upper))

    def restore(self, to: Sequence[Floats] | None = None) -> None:
        """Return the costs and both bounds to these, or to what they were added with."""
        self.cost, self.lower, self.upper = (values.copy() for values in to or self._as_added)
        if self.waiting is not None:
            self.waiting.restore()

    def row_positions(self, rows: Ints) -> Ints:
        """Where these rows stand among the bounds and in a solution, until more rows are added."""
        return rows - self.row_count

    def set_cost(self, cost: Floats) -> None:
        """Later columns cost nothing, unless they were waiting."""
        self.cost = np.append(cost, np.zeros(self.column_count - len(cost)))
        if self.waiting is not None:
            self.waiting.set_costs(self.cost)

    def solve(self, may_stop_short: bool = False) -> Solution:
        """An optimum of the whole program, or with `may_stop_short` of the columns that have joined."""
        while True:
            try:
                solution = self.engine.solve(self.cost, self.lower, self.upper)
            except NoSolutionError:
                if self.waiting is None or not self.waiting.add_promising(self.engine.conflict()):
                    raise
            else:
                if may_stop_short or self.waiting is None or not self.waiting.add_promising(solution):
                    return solution

    def way_back_to(self, latest: Solution) -> Callable[[], None]:
        """A function that restores the latest solve's basis, whatever has joined the program by then."""
        was_basic = np.zeros(len(latest.values), bool)
        was_basic[self.engine.basic()] = True

        def go_back() -> None:
            new_columns = np.full(self.column_count - latest.column_count, latest.column_count)
            is_basic, at_upper = np.insert([was_basic, latest.duals < 0], new_columns, False, axis=1)
            new_rows = (0, len(self.lower) - len(is_basic))
            self.engine.start_from(
                np.pad(is_basic, new_rows, constant_values=True), np.pad(at_upper, new_rows)
            )

        return go_back

    def duals_given(self, by_row: Floats) -> Floats:
        """Of the columns and then the rows, from those of the rows."""
        return np.append(self.cost - self.engine.weighted_rows(by_row), by_row)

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

    def _flush(self, entries: sparse.csc_array | None = None) -> None:
        if self._is_batching:
            return
        if self._new_columns:
            (cost, lower, upper), self._new_columns = np.hstack(self._new_columns), []
            shape = (len(self.lower) - len(self.cost), len(cost))
            self.engine.add_columns(sparse.csc_array(shape) if entries is None else entries)
            self._grow(len(self.cost), cost, lower, upper)
        if self._new_rows:
            (blocks, lowers, uppers), self._new_rows = zip(*self._new_rows, strict=True), []
            for block in blocks:
                block.resize(block.shape[0], self.column_count)
            self.engine.add_rows(sparse.vstack(blocks, format="csr") if len(blocks) > 1 else blocks[0])
            self._grow(len(self.lower), np.zeros(0), np.concatenate(lowers), np.concatenate(uppers))

    def _grow(self, at: int, cost: Floats, lower: Floats, upper: Floats) -> None:
        def grown(old: tuple[Floats, Floats, Floats]) -> tuple[Floats, Floats, Floats]:
            return np.append(old[0], cost), np.insert(old[1], at, lower), np.insert(old[2], at, upper)

        self.cost, self.lower, self.upper = grown((self.cost, self.lower, self.upper))
        self._as_added = grown(self._as_added)
