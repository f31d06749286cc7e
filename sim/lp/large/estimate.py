"""A head start for the working set: an interior point near the optimum.

Transfers of different groups can stand in for each other at nearly the same cost, so the simplex method wanders for
long among them. An interior point takes a few dozen steps, and each is cheap, since only few rows tie the groups.
"""

from __future__ import annotations

import numpy as np

from scenarios.arrays import Floats, Ints
from sim.lp.highs import Solution
from sim.lp.large.crossover import NearOptimum, groups_of, interior_point, one_signed, relative
from sim.lp.large.reduction import Followers, Reduction
from sim.lp.large.working_set import WorkingSet

_NEGLIGIBLE = 1e-9  # an entry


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
        self._cost = cost
        matrix, transfers, count = engine.matrix, engine.matrix.transfers, len(cost)
        size = relative(size)
        leader = _largest_at_each_sink(transfers.sink, size)
        is_leader, group = leader == np.arange(len(leader)), groups_of(matrix)
        self._group, self._size = group, size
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
        is_free = np.append(bounds[0, :count] < bounds[1, :count], np.ones(bounds.shape[1] - count, bool))
        is_free[transfers.columns] &= np.isin(transfers.source, sources)
        is_free[matrix.parts[~self._is_mixed]] = is_free[count + matrix.rows[:, ~is_leader]] = False
        pivots = [*engine.definitions, one_signed(matrix, ~self._is_mixed & is_leader, self._may_fall)]
        held = np.where(np.isinf(bounds[0]), 0.0, bounds[0])
        self._reduction = reduced = Reduction(
            matrix, is_free, np.zeros_like(is_free), held, pivots, followers
        )

        its_bounds = np.array([reduced.bounds(side) for side in bounds])
        self.point = interior_point(engine, reduced, cost, its_bounds, _pooled(size, leader))
        if earlier is None:
            self.point.start()
        else:
            self.point.resume(earlier.point, earlier._places(count, bounds.shape[1])[reduced.positions])

    def solution(self) -> Solution:
        """The columns' values. It has no duals."""
        values = self._reduction.values(self.point.values[: len(self._reduction.columns)])
        return Solution(values, np.zeros(len(values)), len(self._cost))

    def near_optimum(self) -> NearOptimum:
        values, count = self.solution().values, len(self._cost)
        place = self._places(count, len(values))[self._leader]
        took_part = place >= 0
        duals, is_inside = self.point.duals[:, place] * took_part, self.point.is_inside[place] & took_part
        is_inside[:count] &= (self._group < 0) | (self._size[self._group] > _NEGLIGIBLE)
        return NearOptimum(count, values, duals, took_part, is_inside, self._is_mixed, self._may_fall)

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
