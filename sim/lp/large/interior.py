"""Mehrotra's interior-point method, with Gondzio's correctors. It only estimates an optimum, and decides nothing."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scenarios.arrays import Flags, Floats, Ints
from sim.lp.large.blocks import Blocks

_FIRST_GAP, _FIRST_DUAL, _NEW_GAP = 10.0, 100.0, 0.3
_STEP_SHARE = 0.95  # of the way to the nearest bound
_LEAST_PROGRESS = 0.3  # each step aims to leave at most this share of the barrier
_CORRECTORS = 3
_STIFFNESS = 1e-8  # keeps a value that is far from any bound from dominating the normal equations


class _Step(NamedTuple):
    values: Floats
    row_duals: Floats
    gaps: Floats
    duals: Floats
    primal_share: float
    dual_share: float


class InteriorPoint:
    """Each finite bound has a gap and a dual, whose product is led to zero in proportion to its `weight`.

    Bounds and weights list the columns, then the rows. `is_border` flags the rows that tie small blocks together.
    """

    def __init__(
        self, matrix: sparse.csr_array, is_border: Flags, cost: Floats, bounds: Floats, weight: Floats
    ) -> None:
        # With each row's value as one more column, every row is an equation.
        whole = sparse.hstack([matrix, -sparse.eye_array(matrix.shape[0])], format="csc")
        self._moves = bounds[0] < bounds[1]
        self._fixed = np.where(self._moves, 0.0, bounds[0])
        self._target = -(whole @ self._fixed)
        self._blocks = Blocks(whole[:, self._moves].tocsr(), is_border)
        self._cost = np.append(cost, np.zeros(matrix.shape[0]))[self._moves]
        self._side, self._at = np.nonzero(np.isfinite(bounds[:, self._moves]))
        self._position = np.flatnonzero(self._moves)[self._at]
        self._sign, self._bound = 1.0 - 2 * self._side, bounds[self._side, self._position]
        self._scale, self._weight = weight[self._moves], weight[self._position]
        self._values, self._row_duals = np.clip(0.0, *bounds[:, self._moves]), np.zeros(matrix.shape[0])
        self._gaps, self._duals, self._trend = np.ones((3, len(self._at)))

    def start(self) -> None:
        """From the nearest solution of the equations, with every gap widened."""
        missing = self._target - self._blocks.times(self._values)
        self._values += self._scale * self._blocks.weighted_rows(
            self._blocks.factorised(self._scale)(missing)
        )
        self._gaps = self._distances().clip(0) + _FIRST_GAP * self._weight
        self._duals = (self._sign * self._cost[self._at]).clip(0) + _FIRST_DUAL

    def resume(self, earlier: InteriorPoint, was_at: Ints) -> None:
        """Go on from a program with fewer rows. `was_at` gives each position's place in that one, or -1."""
        row_count, is_new = len(self._row_duals), was_at < 0
        self._values = np.where(is_new, 0.0, earlier.values[was_at])[self._moves]
        old_duals = np.append(np.zeros(len(earlier._moves) - len(earlier._row_duals)), earlier._row_duals)
        self._row_duals = np.where(is_new, 0.0, old_duals[was_at])[-row_count:]
        # New columns are parts that take up what their equations miss. New rows' values then follow.
        is_row = np.arange(len(is_new)) >= len(is_new) - row_count
        new_columns, new_rows = (is_new & ~is_row)[self._moves], (is_new & is_row)[self._moves]
        least_gap = _NEW_GAP * earlier.barrier**0.5
        missing = (self._target - self._blocks.times(self._values)) * (is_new & ~self._moves)[is_row]
        self._values += new_columns * (self._blocks.weighted_rows(missing).clip(0) + least_gap * self._scale)
        self._values += new_rows * self._blocks.weighted_rows(self._target - self._blocks.times(self._values))
        old = (self._side, was_at[self._position])
        gaps = np.maximum(np.abs(self._distances()), least_gap * self._weight)
        self._gaps = np.where(is_new[self._position], gaps, earlier._by_side(earlier._gaps)[old])
        duals = earlier.barrier * self._weight / gaps
        self._duals = np.where(is_new[self._position], duals, earlier.duals[old])

    @property
    def barrier(self) -> float:
        return float(self._gaps @ self._duals / self._weight.sum())

    @property
    def infeasibility(self) -> float:
        return float(np.abs(self._distances() - self._gaps).max())

    @property
    def values(self) -> Floats:
        values = self._fixed.copy()
        values[self._moves] = self._values
        return values

    @property
    def duals(self) -> Floats:
        """As (lower, upper) x position."""
        return self._by_side(self._duals)

    @property
    def is_inside(self) -> Flags:
        """Whether the last step shrank each of a position's duals more than its gap (Tapia's indicator)."""
        return self._moves & (self._by_side(self._trend).max(axis=0) < 1)

    def advance(self) -> bool:
        """Take a step, unless rounding has left none to take."""
        try:
            with np.errstate(all="ignore"):
                step = self._best_step()
        except np.linalg.LinAlgError:
            return False
        gaps, duals = self._gaps + step.primal_share * step.gaps, self._duals + step.dual_share * step.duals
        if not np.isfinite(gaps @ duals):
            return False
        self._trend, self._gaps, self._duals = duals / self._duals * self._gaps / gaps, gaps, duals
        self._values += step.primal_share * step.values
        self._row_duals += step.dual_share * step.row_duals
        return True

    def _best_step(self) -> _Step:
        barrier, products, step_to = self.barrier, self._gaps * self._duals, self._newton()
        step = step_to(-products)
        reached = self._products(step, step.primal_share, step.dual_share).sum() / products.sum()
        goal = self._weight * barrier * min(_LEAST_PROGRESS, reached**3)
        change = goal - products - step.gaps * step.duals
        step = step_to(change)
        for _ in range(_CORRECTORS):  # try a longer step, and pull in the products that it would leave astray
            trial = self._products(step, *(min(1, 1.5 * share + 0.1) for share in step[-2:]))
            change = change + np.maximum(trial.clip(goal / 10, 10 * goal) - trial, -10 * goal)
            longer = step_to(change)
            if sum(longer[-2:]) < 1.01 * sum(step[-2:]):
                break
            step = longer
        return step

    def _newton(self) -> Callable[[Floats], _Step]:
        """The step that makes all feasible and changes the products by so much, to first order."""
        blocks, gaps, duals, sign = self._blocks, self._gaps, self._duals, self._sign
        missing, astray = self._target - blocks.times(self._values), self._distances() - gaps
        unpaid = self._cost - blocks.weighted_rows(self._row_duals) - self._summed(sign * duals)
        freedom = 1 / (self._summed(duals / gaps) + _STIFFNESS)
        solve = blocks.factorised(freedom)

        def step_to(change: Floats) -> _Step:
            pull = unpaid - self._summed(sign * (change - duals * astray) / gaps)
            row_step = solve(missing + blocks.times(freedom * pull))
            value_step = freedom * (blocks.weighted_rows(row_step) - pull)
            gap_step = sign * value_step[self._at] + astray
            dual_step = (change - duals * gap_step) / gaps
            shares = _share(gaps, gap_step), _share(duals, dual_step)
            return _Step(value_step, row_step, gap_step, dual_step, *shares)

        return step_to

    def _products(self, step: _Step, primal_share: float, dual_share: float) -> Floats:
        return (self._gaps + primal_share * step.gaps) * (self._duals + dual_share * step.duals)

    def _distances(self) -> Floats:
        return self._sign * (self._values[self._at] - self._bound)

    def _summed(self, by_bound: Floats) -> Floats:
        return np.bincount(self._at, by_bound, len(self._values)).astype(float, copy=False)

    def _by_side(self, by_bound: Floats) -> Floats:
        by_side = np.zeros((2, len(self._moves)))
        by_side[self._side, self._position] = by_bound
        return by_side


def _share(positive: Floats, step: Floats) -> float:
    return 1 / max(1.0, -float((step / positive).min()) / _STEP_SHARE)
