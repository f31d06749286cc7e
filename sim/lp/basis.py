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
ROUNDING = 1e-9  # past this, the basis is too badly conditioned to be trusted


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

    def at_duals_of(self, earlier: Solution) -> Solution:
        """This optimum with the duals of another, which was found before some columns and rows joined."""
        duals = earlier.widened(self.column_count).duals
        return Solution(self.values, np.pad(duals, (0, len(self.values) - len(duals))), self.column_count)


class Duals(NamedTuple):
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
        # HiGHS holds a row's value with its sign turned.
        self._signs = np.where(basic < self._count, 1.0, -1.0)
        # Successive programs mostly differ in costs alone or in bounds alone, so each half keeps its answers.
        self._held = self._values = np.zeros(0)
        self._by_cost: dict[bytes, Duals | None] = {}

    def optimum(self, cost: Floats, lower: Floats, upper: Floats) -> Solution | None:
        """None unless the basis is optimal."""
        if (duals := self.duals(cost)) is None:
            return None
        held = np.where(duals.goes_up, upper, lower)
        held[self.basic] = 0.0
        unbounded = np.isinf(held).nonzero()[0]
        if len(unbounded):
            if not duals.is_indifferent[unbounded].all():
                return None
            held[unbounded] = np.clip(0.0, lower[unbounded], upper[unbounded])
        if not np.array_equal(held, self._held):
            if (values := self.values_for(held[None])) is None:
                return None
            self._held, self._values = held, values[0]
        if max((lower - self._values).max(), (self._values - upper).max()) > ROUNDING:
            return None
        return Solution(self._values, duals.values, self._count)

    def duals(self, cost: Floats) -> Duals | None:
        if (key := cost.tobytes()) not in self._by_cost:
            if len(self._by_cost) == _MOST_COSTS:
                self._by_cost.clear()
            self._by_cost[key] = None
            if (found := self.duals_for(cost[None])) is not None:
                is_indifferent = np.abs(found[0]) <= TOLERANCE
                goes_up = np.where(is_indifferent, self._at_upper, found[0] < 0)
                self._by_cost[key] = Duals(found[0], is_indifferent, goes_up)
        return self._by_cost[key]

    def duals_for(self, costs: Floats) -> Floats | None:
        """For each row of costs. None if rounding spoils them."""
        of_basic = costs.take(self.basic, axis=1, mode="clip") * (self.basic < self._count)
        by_row = np.array([self._solve_transposed(its) if its.any() else its for its in of_basic])
        duals = np.concatenate([costs - (self._transposed @ by_row.T).T, by_row], axis=1)
        if not np.abs(duals.take(self.basic, axis=1)).max() <= ROUNDING:
            return None
        duals[:, self.basic] = 0.0
        return duals

    def values_for(self, held: Floats) -> Floats | None:
        """For each row of values outside the basis, with zeros within. None if rounding spoils them."""
        count, values = self._count, held.copy()
        for its, missing in zip(values, held[:, count:] - (self._matrix @ held[:, :count].T).T, strict=True):
            its[self.basic] = self._solve(missing) * self._signs
        error = (self._matrix @ values[:, :count].T).T - values[:, count:]
        return values if np.abs(error).max() <= ROUNDING else None
