"""The solution of a known basis at other costs and bounds. It takes a fifth of the time of an idle call to HiGHS."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scenarios.arrays import Flags, Floats, Ints

TOLERANCE = 1e-7  # HiGHS's own, for values and for duals
_ROUNDING = 1e-9  # past this, the basis is too badly conditioned to be trusted


@dataclass(frozen=True, eq=False)
class Solution:
    """Values and duals of the columns, then of the rows. A dual is the cost of raising that bound."""

    values: Floats
    duals: Floats
    column_count: int

    @property
    def row_duals(self) -> Floats:
        return self.duals[self.column_count :]


class Basis:
    """`basic` are positions among the columns and rows. The others lie on a bound: the upper if `at_upper`."""

    def __init__(
        self,
        matrix: sparse.csc_array,
        basic: Ints,
        at_upper: Flags,
        solve: Callable[[Floats], Floats],
        solve_transposed: Callable[[Floats], Floats],
    ) -> None:
        self._matrix, self._transposed, self.basic, self._at_upper = matrix, matrix.T, basic, at_upper
        self._solve, self._solve_transposed = solve, solve_transposed
        self._count = matrix.shape[1]
        # Successive programs mostly differ in costs alone or in bounds alone, so each half keeps its latest answer.
        self._cost = self._duals = self._held = self._values = np.zeros(0)

    def optimum(self, cost: Floats, lower: Floats, upper: Floats) -> Solution | None:
        """None unless the basis is optimal."""
        if not np.array_equal(cost, self._cost) and not self._find_duals(cost):
            return None
        held = np.where(self._goes_up, upper, lower)
        held[self.basic] = 0.0
        unbounded = np.isinf(held).nonzero()[0]
        if len(unbounded):
            if not self._is_indifferent[unbounded].all():
                return None
            held[unbounded] = np.clip(0.0, lower[unbounded], upper[unbounded])
        if not np.array_equal(held, self._held) and not self._find_values(held):
            return None
        if max((lower - self._values).max(), (self._values - upper).max()) > _ROUNDING:
            return None
        return Solution(self._values, self._duals, self._count)

    def _find_duals(self, cost: Floats) -> bool:
        by_row = self._solve_transposed(np.append(cost, 0.0).take(self.basic, mode="clip"))
        duals = np.concatenate([cost - self._transposed @ by_row, by_row])
        if not np.abs(duals[self.basic]).max() <= _ROUNDING:
            return False
        duals[self.basic] = 0.0
        self._cost, self._duals, self._is_indifferent = cost.copy(), duals, np.abs(duals) <= TOLERANCE
        self._goes_up = np.where(self._is_indifferent, self._at_upper, duals < 0)
        return True

    def _find_values(self, held: Floats) -> bool:
        count, values = self._count, held.copy()
        values[self.basic] = self._solve(held[count:] - self._matrix @ held[:count])
        values[
            self.basic[self.basic >= count]
        ] *= -1  # HiGHS's basis holds a row's value with its sign turned
        if not np.abs(self._matrix @ values[:count] - values[count:]).max() <= _ROUNDING:
            return False
        self._held, self._values = held, values
        return True
