"""A head start for the working set: an interior point near the optimum, and the basis that it points to.

Transfers of different groups can stand in for each other at nearly the same cost, so the simplex method wanders for
long among them. An interior point takes a few dozen steps, and each is cheap, since only few rows tie the groups.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse

from scenarios.arrays import Flags, Floats, Ints
from sim.lp.highs import Solution
from sim.lp.interior import InteriorPoint
from sim.lp.reduction import Followers, Pivots, Reduction
from sim.lp.working_set import WorkingSet

_TRANSFER_WEIGHT = 0.1  # they are so many that they would otherwise hold the path far from the optimum
_LEAST_SIZE = 1e-3  # of the mean
_LONG_ROW = 30
_NEGLIGIBLE = 1e-9  # an entry
_NEARLY_FREE, _NEARLY_TIGHT = 0.01, 0.1  # a transfer's dual, and a late row's gap


class Estimate:
    """Only transfers from the `sources` take part. Groups with one sink act as one, in proportion to their `size`.

    With an `earlier` estimate, from before more rows were added, it goes on from there.
    """

    def __init__(
        self,
        engine: WorkingSet,
        cost: Floats,
        bounds: Floats,
        sources: Ints,
        size: Floats,
        earlier: Estimate | None = None,
    ) -> None:
        self._engine, self._cost, self._bounds = engine, cost, bounds
        matrix, transfers, count = engine.matrix, engine.matrix.transfers, len(cost)
        size = np.maximum(size / max(size.mean(), _NEGLIGIBLE), _LEAST_SIZE)
        leader = _largest_at_each_sink(transfers.sink, size)
        is_leader, group = leader == np.arange(len(leader)), np.full(count, -1)
        group[transfers.columns], group[matrix.parts] = transfers.group, np.arange(len(leader))[:, None]

        column_of = np.zeros((matrix.factors.shape[1], len(leader)), np.int64)
        column_of[transfers.source, transfers.group] = transfers.columns
        self._leader = np.arange(bounds.shape[1])
        self._leader[transfers.columns] = column_of[transfers.source, leader[transfers.group]]
        self._leader[matrix.parts] = matrix.parts[:, leader]
        led = np.flatnonzero(self._leader != np.arange(len(self._leader)))
        followers = Followers(led, self._leader[led], (size / size[leader])[group[led]])

        # Where a row's entries all have one sign, just one of its parts is ever needed.
        at_sources, at_sinks = matrix.factors[:, sources], matrix.factors[:, transfers.sink]
        self._may_fall = at_sources.min(axis=1, keepdims=True) < at_sinks - _NEGLIGIBLE
        self._is_mixed = self._may_fall & (at_sources.max(axis=1, keepdims=True) > at_sinks + _NEGLIGIBLE)
        needed, goes = np.where(self._may_fall, *matrix.parts.T[::-1].mT), ~self._is_mixed & is_leader
        is_free = np.append(bounds[0, :count] < bounds[1, :count], np.ones(bounds.shape[1] - count, bool))
        is_free[transfers.columns] &= np.isin(transfers.source, sources)
        is_free[matrix.parts[~self._is_mixed]] = is_free[count + matrix.rows[:, ~is_leader]] = False
        pivots, held = [*engine.definitions, Pivots(matrix.rows[goes], needed[goes])], bounds[0].copy()
        held[np.isinf(held)] = 0.0
        self._reduction = reduced = Reduction(
            matrix, is_free, np.zeros_like(is_free), held, pivots, followers
        )

        its_group = group[reduced.columns]
        weight = np.ones(len(reduced.positions))
        weight[np.flatnonzero(its_group >= 0)] = (
            _TRANSFER_WEIGHT * _pooled(size, leader)[its_group[its_group >= 0]]
        )
        is_border = _ties_blocks(reduced.matrix, its_group, reduced.rows >= engine.first_row_count)
        its_bounds = np.array([reduced.bounds(side) for side in bounds])
        self.point = InteriorPoint(reduced.matrix, is_border, reduced.cost(cost), its_bounds, weight)
        if earlier is None:
            self.point.start()
        else:
            self.point.resume(earlier.point, earlier._places(count, bounds.shape[1])[reduced.positions])

    def solution(self) -> Solution:
        """The columns' values. It has no duals."""
        values = self._reduction.values(self.point.values[: len(self._reduction.columns)])
        return Solution(values, np.zeros(len(values)), len(self._cost))

    def hand_over(self) -> None:
        """Start the engine from what lies inside its bounds, with all awake that is close to changing."""
        matrix, count, values = self._engine.matrix, len(self._cost), self.solution().values
        place = self._places(count, len(values))[self._leader]
        took_part, duals = place >= 0, self.point.duals[:, place] * (place >= 0)
        is_basic, dual = took_part & self.point.is_inside[place], duals.max(axis=0)
        is_basic[count:] |= ~took_part[count:]  # empty rows
        is_awake = took_part & ~is_basic & self._engine.is_near(dual, self._cost)
        columns, late = matrix.transfers.columns, slice(count + self._engine.first_row_count, None)
        is_awake[columns] = took_part[columns] & (is_basic[columns] | (dual[columns] < _NEARLY_FREE))
        is_awake[late] = took_part[late] & (np.abs(self._bounds - values).min(axis=0)[late] < _NEARLY_TIGHT)
        for rows, defined in self._engine.definitions:
            is_basic[defined], is_basic[count + rows] = True, False

        # A row whose parts are both zero either restricts the basic transfers, or follows from others that do.
        parts = matrix.parts
        is_zero = self._is_mixed & ~is_basic[parts].any(axis=2)
        restricts = self._independent(is_zero, np.flatnonzero(is_basic[columns]))
        falls = np.where(self._is_mixed, values[parts].argmax(axis=2), self._may_fall)
        falls = np.where(is_zero, dual[parts].argmin(axis=2), falls)
        is_basic[parts] = (falls[:, :, None] == [0, 1]) & ~restricts[:, :, None]
        is_basic[count + matrix.rows] = is_awake[count + matrix.rows] = False
        is_awake[parts] = restricts[:, :, None]
        # The others keep the estimate's duals, which show that no sleeping transfer would help.
        echo, follows = np.zeros(is_zero.shape), is_zero & ~restricts
        echo[follows] = dual[parts[follows]].min(axis=1) / dual[parts[follows]].max(axis=1)
        self._engine.start_from(is_basic, ~is_basic & (duals[1] > duals[0]), is_awake, echo.ravel())

    def _independent(self, is_zero: Flags, members: Ints) -> Flags:
        """Of these rows (set x group), as many as are independent over these transfers."""
        transfers, chosen = self._engine.matrix.transfers, np.zeros_like(is_zero)
        entries, groups = transfers.entries(self._engine.matrix.factors, members), transfers.group[members]
        for group in np.intersect1d(groups, is_zero.nonzero()[1]):
            sets = np.flatnonzero(is_zero[:, group])
            upper, order = linalg.qr(entries[groups == group][:, sets], mode="r", pivoting=True)
            chosen[sets[order[: np.count_nonzero(np.abs(np.diag(upper)) > _NEGLIGIBLE)]], group] = True
        return chosen

    def _places(self, column_count: int, position_count: int) -> Ints:
        """Where each position of a program, which may have grown since, stands in this estimate; or -1."""
        places, reduced = np.full(position_count, -1), self._reduction
        places[np.append(reduced.columns, column_count + reduced.rows)] = np.arange(len(reduced.positions))
        return places


def _largest_at_each_sink(sink: Ints, size: Floats) -> Ints:
    order = np.argsort(-size, kind="stable")
    sinks, first = np.unique(sink[order], return_index=True)
    return order[first][np.searchsorted(sinks, sink)]


def _pooled(size: Floats, leader: Ints) -> Floats:
    """Each leader's size with its followers', over the mean of those."""
    total = np.bincount(leader, size, len(size))
    return total / total[total > 0].mean()


def _ties_blocks(matrix: sparse.csr_array, group: Ints, is_late: Flags) -> Flags:
    """Rows that hold several groups' columns, and dense rows that hold none."""
    its_group, starts = group[matrix.indices], matrix.indptr[:-1]
    highest = np.maximum.reduceat(its_group, starts)
    lowest = np.minimum.reduceat(np.where(its_group < 0, group.max(), its_group), starts)
    return np.where(highest < 0, is_late | (np.diff(matrix.indptr) > _LONG_ROW), lowest < highest)
