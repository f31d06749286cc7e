"""A small program that stands for some of a large one's points, since every pivot costs a program's whole size."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from scenarios.arrays import Flags, Floats, Ints
from sim.lp.basis import TOLERANCE, Solution
from sim.lp.highs import DEVEX, UNSCALED
from sim.lp.shrink import shrink, without_noise
from sim.lp.solver import LinearProgram

Watch = Callable[[Solution], bool]  # may add rows that were slack so far, and says if it did


class Face:
    """The points x = origin + spread @ z, for z within `bounds` (low and high, of z and then of matrix @ z).

    The columns of `lp` are a constant 1 and then z.
    """

    options = DEVEX | UNSCALED

    def __init__(
        self, origin: Floats, spread: sparse.csr_array, matrix: sparse.csr_array, bounds: Floats
    ) -> None:
        self._spread = _after(origin, spread)
        self.lp = LinearProgram(_after(np.zeros(matrix.shape[0]), matrix), "simplex", **self.options)
        self.lp.lower, self.lp.upper = np.hstack([np.ones((2, 1)), bounds])

    @classmethod
    def around(cls, point: Floats, matrix: sparse.csr_array, bounds: Floats) -> Face:
        """All x with these bounds on x and on matrix @ x. The point must meet those on x."""
        return cls(point, *shrink(matrix, bounds, np.append(point, matrix @ point)))

    def of_optima(self, solution: Solution) -> Face:
        lp, spread = self.lp, self._widened()
        merged, matrix, bounds = shrink(
            lp.engine.matrix.tocsr(), bounds_of_optima(lp, solution), solution.values
        )
        return type(self)(self.point(solution), spread @ merged, matrix, bounds)

    def start_at_origin(self) -> None:
        lower, upper = self.lp.lower[1:], self.lp.upper[1:]
        self.start_from((lower != 0) & (upper != 0), upper == 0)

    def start_from(self, is_basic: Flags, at_upper: Flags) -> None:
        self.lp.engine.start_from(np.append(False, is_basic), np.append(False, at_upper))

    def point(self, solution: Solution) -> Floats:
        return self._spread @ solution.values[: self._spread.shape[1]]

    def restated(self, sums: sparse.csr_array) -> sparse.csr_array:
        """Rows on x, as rows of `lp`."""
        return without_noise(sums @ self._widened())

    def set_cost(self, cost: Floats) -> None:
        self.lp.set_cost(cost @ self._spread[: len(cost)])

    def take_rows(self, whole: LinearProgram, rows: Ints) -> Ints:
        at = whole.row_positions(rows)
        return self.lp.add_rows(
            self.restated(whole.engine.matrix[rows].tocsr()), whole.lower[at], whole.upper[at]
        )

    def solve_watching(self, whole: LinearProgram, watch: Watch) -> tuple[Solution, Solution]:
        """An optimum of `lp`, and the same in the whole program, without duals. Both gain what `watch` adds."""
        while True:
            solution, columns, rows = self.lp.solve(), whole.column_count, whole.row_count
            point = self.point(solution)
            found = Solution(
                np.append(point, whole.engine.matrix @ point), np.zeros(len(whole.lower)), columns
            )
            if not watch(found):
                return solution, found
            if new := range(columns, whole.column_count):
                at = self.lp.add_columns(len(new), 0.0, whole.upper[new], lower=whole.lower[new])
                self._spread = sparse.vstack(
                    [self._widened(), picking(at, self.lp.column_count)], format="csr"
                )
            self.take_rows(whole, np.arange(rows, whole.row_count))

    def _widened(self) -> sparse.csr_array:
        self._spread.resize(self._spread.shape[0], self.lp.column_count)
        return self._spread


def bounds_of_optima(lp: LinearProgram, solution: Solution) -> Floats:
    """Low and high, with whatever has a dual pinned where it is."""
    return np.where(np.abs(solution.duals) > TOLERANCE, solution.values, [lp.lower, lp.upper])


def picking(at: Ints, count: int) -> sparse.csr_array:
    """Rows that each pick one of so many members."""
    return sparse.csr_array((np.ones(len(at)), at, np.arange(len(at) + 1)), (len(at), count))


def _after(first: Floats, columns: sparse.csr_array) -> sparse.csr_array:
    return sparse.hstack([sparse.csr_array(first[:, None]), columns], format="csr")
