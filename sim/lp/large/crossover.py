"""From an interior point near the optimum to a guess at an optimal basis, and at what is in doubt."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from scenarios.arrays import Flags, Floats, Ints
from sim.lp.highs import Solution
from sim.lp.large.interior import InteriorPoint
from sim.lp.large.reduction import NO_FOLLOWERS, Pivots, Reduction
from sim.lp.large.transfers import TransferMatrix
from sim.lp.large.working_set import WorkingSet

_DEPENDENT = 1e-7  # what is left of a row once others are taken from it
_TRACE = 1e-3
_TRANSFER_WEIGHT = 0.3  # they are so many that they would otherwise hold the path far from the optimum
_LEAST_SIZE = 1e-3  # of the mean
_LONG_ROW = 30
_NEARLY_FREE, _NEARLY_TIGHT = 0.01, 0.1  # a transfer's dual, and a late row's gap


@dataclass(frozen=True, eq=False)
class NearOptimum:
    """By position among the columns and rows, but for the last two, which are by row of transfers (set x group)."""

    column_count: int
    values: Floats
    duals: Floats  # of the lower bound and of the upper
    took_part: Flags
    is_inside: Flags  # of its bounds
    is_mixed: Flags  # whether the row's entries have both signs
    may_fall: Flags  # whether any is negative

    def zero_rows(self, matrix: TransferMatrix) -> tuple[Flags, Flags]:
        """Rows whose parts are both zero: those that restrict the transfers in use, and those that follow."""
        transfers, is_zero = matrix.transfers, self.is_mixed & ~self.is_inside[matrix.parts].any(axis=2)
        members, restricts = np.flatnonzero(self.is_inside[transfers.columns]), np.zeros_like(is_zero)
        entries, groups = transfers.entries(matrix.factors, members), transfers.group[members]
        for group in np.intersect1d(groups, is_zero.nonzero()[1]):
            sets = np.flatnonzero(is_zero[:, group])
            upper, order = linalg.qr(entries[groups == group][:, sets], mode="r", pivoting=True)
            restricts[sets[order[: np.count_nonzero(np.abs(np.diag(upper)) > _DEPENDENT)]], group] = True
        return restricts, is_zero & ~restricts

    def falls(self, matrix: TransferMatrix) -> Flags:
        """Whether each row of transfers uses its fall rather than its rise."""
        return np.where(self.is_mixed, self.values[matrix.parts].argmax(axis=2) == 1, self.may_fall)


def grown(near: NearOptimum, matrix: TransferMatrix) -> NearOptimum:
    """The same point in a program that has gained inequalities and their rows of transfers, none with a dual."""
    (row_count, count), old = matrix.stated.shape, near.column_count
    at = np.append(np.arange(old), count + np.arange(len(near.values) - old))
    values, duals = np.zeros(count + row_count), np.zeros((2, count + row_count))
    took_part, is_inside = np.ones((2, count + row_count), bool)
    values[at], duals[:, at] = near.values, near.duals
    took_part[at], is_inside[at] = near.took_part, near.is_inside
    new = slice(len(near.is_mixed), None)
    values[matrix.parts[new]] = (matrix.sums(values, new)[:, :, None] * [1, -1]).clip(0)
    is_inside[count + matrix.rows[new]] = False
    either = np.ones_like(matrix.rows[new], bool)
    is_mixed, may_fall = np.vstack([near.is_mixed, either]), np.vstack([near.may_fall, either])
    return NearOptimum(count, values, duals, took_part, is_inside, is_mixed, may_fall)


class Corner:
    """An estimate lies amid all the optima. A second one, which moves only what is inside, finds the best corner."""

    def __init__(
        self, near: NearOptimum, engine: WorkingSet, objective: Floats, bounds: Floats, size: Floats
    ) -> None:
        self._near, matrix, count = near, engine.matrix, near.column_count
        is_free = np.append(near.is_inside[:count], np.ones(len(near.values) - count, bool))
        is_free[count + matrix.rows[near.zero_rows(matrix)[1]]] = False
        pivots = [*engine.definitions, one_signed(matrix, ~near.is_mixed, near.may_fall)]
        held = np.where(near.duals[1] > near.duals[0], bounds[1], bounds[0])
        held[near.is_inside | np.isinf(held)] = 0.0
        self._reduction = reduced = Reduction(
            matrix, is_free, np.zeros_like(is_free), held, pivots, NO_FOLLOWERS
        )
        # Tight rows stay just where they are, so that the estimate's small errors leave room for a solution.
        here = np.append(near.values[reduced.columns], reduced.matrix @ near.values[reduced.columns])
        bounds = np.array(
            [np.where(near.is_inside[reduced.positions], reduced.bounds(side), here) for side in bounds]
        )
        cost = np.pad(objective, (0, count - len(objective)))
        self.point = interior_point(engine, reduced, cost, bounds, relative(size))
        self.point.start()

    def solution(self) -> Solution:
        values = self._reduction.values(self.point.values[: len(self._reduction.columns)])
        return Solution(values, np.zeros(len(values)), self._near.column_count)

    def near_optimum(self) -> NearOptimum:
        at, is_inside, duals = self._reduction.positions, self._near.is_inside.copy(), self._near.duals.copy()
        is_inside[at] = self.point.is_inside
        duals[:, at] += _TRACE * self.point.duals  # says which bound each has come to
        return replace(self._near, values=self.solution().values, duals=duals, is_inside=is_inside)


def one_signed(matrix: TransferMatrix, chosen: Flags, may_fall: Flags) -> Pivots:
    """Rows of transfers whose entries have one sign, each solved for the one part that it needs."""
    return Pivots(matrix.rows[chosen], np.where(may_fall, matrix.parts[..., 1], matrix.parts[..., 0])[chosen])


def relative(size: Floats) -> Floats:
    return np.maximum(size / max(size.mean(), 1e-9), 1e-9)


def groups_of(matrix: TransferMatrix) -> Ints:
    """The group of each column that is a transfer or a part, and -1 for the others."""
    group, transfers = np.full(matrix.stated.shape[1], -1), matrix.transfers
    group[transfers.columns], group[matrix.parts] = transfers.group, np.arange(len(transfers.sink))[:, None]
    return group


def interior_point(
    engine: WorkingSet, reduced: Reduction, cost: Floats, bounds: Floats, size: Floats
) -> InteriorPoint:
    """Of a reduced program, in which each group makes a block, and weighs by its size."""
    group, weight = groups_of(engine.matrix)[reduced.columns], np.ones(len(reduced.positions))
    weight[np.flatnonzero(group >= 0)] = _TRANSFER_WEIGHT * size[group[group >= 0]].clip(_LEAST_SIZE)
    # The border is the rows that hold several groups' columns, long rows that hold none, and late inequalities.
    its_group, starts = group[reduced.matrix.indices], reduced.matrix.indptr
    highest = np.maximum.reduceat(its_group, starts[:-1])
    lowest = np.minimum.reduceat(np.where(its_group < 0, len(size), its_group), starts[:-1])
    is_late = (reduced.rows >= engine.first_row_count) & ~np.isin(reduced.rows, engine.matrix.rows)
    is_border = is_late | np.where(highest < 0, np.diff(starts) > _LONG_ROW, lowest < highest)
    return InteriorPoint(reduced.matrix, is_border, reduced.cost(cost), bounds, weight)


def cross_over(near: NearOptimum, engine: WorkingSet, cost: Floats, bounds: Floats, is_tied: Flags) -> None:
    """Start the engine from what lies inside its bounds. What `is_tied` or has a small dual is awake."""
    matrix, count, dual = engine.matrix, len(cost), near.duals.max(axis=0)
    is_basic, columns, parts = near.is_inside.copy(), matrix.transfers.columns, matrix.parts
    is_basic[count:] |= ~near.took_part[count:]  # empty rows
    is_awake = ~is_basic & engine.is_near(dual, cost)
    is_awake[columns] = is_tied[columns] | (dual[columns] < _NEARLY_FREE)
    late = slice(count + engine.first_row_count, None)
    is_awake[late] = np.abs(bounds - near.values).min(axis=0)[late] < _NEARLY_TIGHT
    is_awake &= near.took_part
    for rows, defined in engine.definitions:
        is_basic[defined], is_basic[count + rows] = True, False

    restricts, follows = near.zero_rows(matrix)
    falls = np.where(follows, dual[parts].argmin(axis=2), near.falls(matrix))
    is_basic[parts] = (falls[:, :, None] == [0, 1]) & ~restricts[:, :, None]
    is_basic[count + matrix.rows] = is_awake[count + matrix.rows] = False
    is_awake[parts] = restricts[:, :, None]
    # Rows that follow keep the estimate's duals, which show that no sleeping transfer would help.
    echo = np.zeros(follows.shape)
    echo[follows] = dual[parts[follows]].min(axis=1) / dual[parts[follows]].max(axis=1)
    engine.start_from(is_basic, ~is_basic & (near.duals[1] > near.duals[0]), is_awake, echo.ravel())
