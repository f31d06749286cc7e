"""The solution of a known basis at other costs and bounds. It takes a fifth of the time of an idle call to HiGHS."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scenarios.arrays import Flags, Floats, Ints

TOLERANCE = 1e-7  # HiGHS's own, for values and for duals
_MOST_COSTS = 6  # a program's own, and those of its tie rules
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

    def widened(self, column_count: int) -> Solution:
        """The same point in a program that has since gained columns."""
        if column_count == self.column_count:
            return self
        at = np.full(column_count - self.column_count, self.column_count)
        return Solution(np.insert(self.values, at, 0.0), np.insert(self.duals, at, 0.0), column_count)


class _Duals(NamedTuple):
    values: Floats
    is_indifferent: Flags
    goes_up: Flags


class Basis:
    """`basic` are positions among the columns and rows. The others lie on a bound: the upper if `at_upper`."""

    def __init__(
        self,
        matrix: sparse.csc_array,
        transposed: sparse.csr_array,
        basic: Ints,
        at_upper: Flags,
        solve: Callable[[Floats], Floats],
        solve_transposed: Callable[[Floats], Floats],
    ) -> None:
        self._matrix, self._transposed, self.basic, self._at_upper = matrix, transposed, basic, at_upper
        self._solve, self._solve_transposed = solve, solve_transposed
        self._count = matrix.shape[1]
        self._basic_rows = basic[basic >= self._count]
        # Successive programs mostly differ in costs alone or in bounds alone, so each half keeps its answers.
        self._held = self._values = np.zeros(0)
        self._by_cost: dict[bytes, _Duals | None] = {}

    def optimum(self, cost: Floats, lower: Floats, upper: Floats) -> Solution | None:
        """None unless the basis is optimal."""
        if (key := cost.tobytes()) not in self._by_cost:
            if len(self._by_cost) == _MOST_COSTS:
                self._by_cost.clear()
            self._by_cost[key] = self._find_duals(cost)
        if (duals := self._by_cost[key]) is None:
            return None
        held = np.where(duals.goes_up, upper, lower)
        held[self.basic] = 0.0
        unbounded = np.isinf(held).nonzero()[0]
        if len(unbounded):
            if not duals.is_indifferent[unbounded].all():
                return None
            held[unbounded] = np.clip(0.0, lower[unbounded], upper[unbounded])
        if not np.array_equal(held, self._held) and not self._find_values(held):
            return None
        if max((lower - self._values).max(), (self._values - upper).max()) > _ROUNDING:
            return None
        return Solution(self._values, duals.values, self._count)

    def _find_duals(self, cost: Floats) -> _Duals | None:
        by_row = self._solve_transposed(np.append(cost, 0.0).take(self.basic, mode="clip"))
        duals = np.concatenate([cost - self._transposed @ by_row, by_row])
        if not np.abs(duals[self.basic]).max() <= _ROUNDING:
            return None
        duals[self.basic] = 0.0
        is_indifferent = np.abs(duals) <= TOLERANCE
        return _Duals(duals, is_indifferent, np.where(is_indifferent, self._at_upper, duals < 0))

    def _find_values(self, held: Floats) -> bool:
        count, values = self._count, held.copy()
        values[self.basic] = self._solve(held[count:] - self._matrix @ held[:count])
        values[self._basic_rows] *= -1  # HiGHS's basis holds a row's value with its sign turned
        if not np.abs(self._matrix @ values[:count] - values[count:]).max() <= _ROUNDING:
            return False
        self._held, self._values = held, values
        return True
