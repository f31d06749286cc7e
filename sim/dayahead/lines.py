"""The rows of the watched limits (limits.py), in shift-factor form.

    direction * (PTDF[limit] . exports + loop flow)  +  room  -  overload  <=  limit

The room is what the design's controls may add to the flow (line_room.py), and is kept in an hour's last stage. Where it
must also fit by itself, the hour has a further stage with no flow. Only a program that is given its cost may overload.
A line's limits after a loss share one overload, so that only its worst loss is paid for.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from sim.dayahead.limits import Limits, WatchList, excesses
from sim.dayahead.line_room import DIRECTIONS, Room
from sim.dayahead.network import Network, sum_by
from sim.lp.highs import Solution
from sim.lp.solver import LinearProgram, RowTerms


@dataclass(frozen=True, eq=False)
class Stages:
    """Where each line's limit holds: a day ahead in each hour, then in each of the hour's scenarios."""

    exports: Ints  # columns, as bus x stage
    hour: Ints  # counted from the program's first
    is_real_time: Flags


@dataclass(frozen=True, eq=False)
class LimitPrices:
    """An hour's limits: each line's own, and then each one after a loss that has a price."""

    numbers: Ints
    limit_mw: Floats
    flow_mw: Floats  # a day ahead
    shadow_price: Floats  # the saving from a MW more of limit
    signed_price: Floats  # an LMP is that at its island's reference bus, less these times its shift factors
    rent: Floats


class LineLimits(WatchList):
    """A side is a direction."""

    def __init__(
        self,
        lp: LinearProgram,
        network: Network,
        stages: Stages,
        room: Room | None,
        overload_cost: float | None,
    ) -> None:
        super().__init__(network)
        self._lp, self._exports = lp, stages.exports
        self._room, self._overload_cost = room, overload_cost
        hours = np.unique(stages.hour)
        flowless = hours if room is not None and room.rule.ignores_counterflow else hours[:0]
        self.hour_of_stage = np.append(stages.hour, flowless)
        self.is_real_time = np.append(stages.is_real_time, np.ones(len(flowless), bool))
        self._has_flow = np.arange(len(self.hour_of_stage)) < len(stages.hour)
        is_last = np.diff(stages.hour, append=-1) != 0
        self._keeps_room = np.append(is_last, np.ones(len(flowless), bool))
        self.rows, self.limits = np.zeros(0, np.int64), Limits(network, self.limit)  # of each that is watched
        self.overloads_only_after_a_loss = False
        self.overloads: dict[tuple[int, int, int], Ints] = {}  # columns, by side, rating and stage

    @property
    def duals_at(self) -> Ints:
        return self._lp.row_positions(self.rows)

    def set_hours(self, rating_mw: Floats) -> None:
        """Take the limits, as hour x rating."""
        self._rating_mw = rating_mw[self.hour_of_stage].T

    def apply(self) -> None:
        """Set the limits on the rows in the program."""
        self._lp.upper[self.duals_at] = self._headroom_mw(self.side, self.limits, self.stage)

    def flow_mw(self, values: Floats) -> Floats:
        """Flows as line x stage."""
        flow_mw = np.zeros((self._network.line_count, len(self._has_flow)))
        flow_mw[:, self._has_flow] = self._network.flow_mw(values[self._exports])
        return flow_mw

    def excesses(self, solution: Solution) -> Iterator[tuple[Limits, Floats]]:
        """How far limits are exceeded, as direction x limit x stage: the lines' own, then those after a loss."""
        return excesses(self._network, partial(self._loading_mw, solution), self._rating_mw)

    def watch(self, solution: Solution, above_mw: float) -> bool:
        """Add limits that this solution exceeds by more than `above_mw`. Say if there were any."""

        def unpaid_mw(limits: Limits) -> Floats:
            loading_mw = self._loading_mw(solution, limits)
            for (side, rating, stage), column in self.overloads.items():
                if rating >= self._network.line_count:
                    loading_mw[side, limits.rating == rating, stage] -= solution.values[column]
            return loading_mw

        if (worst := self.worst(unpaid_mw, self._rating_mw, above_mw)) is None:
            return False
        side, at, stage = np.nonzero(worst[1] > above_mw)
        with self._lp.growing():
            self._add(side, worst[0].numbers[at], stage)
        return True

    def watch_like(self, other: LineLimits, chosen: Flags, hour: int) -> None:
        """In this hour, watch some of the limits that a program of that hour alone watches."""
        side, limit = other.side[chosen], other.limit[chosen]
        stage = np.flatnonzero(self.hour_of_stage == hour)[other.stage[chosen]]
        if (is_new := self.find(side, limit, stage) < 0).any():
            self._add(side[is_new], limit[is_new], stage[is_new])

    def positions(self, hour: int, like: LineLimits, its_hour: int) -> Ints:
        """Where this hour's rows and columns stand, for the limits that `like` watches in an hour of its own."""
        its = like.hour_of_stage[like.stage] == its_hour
        turn = np.flatnonzero(like.hour_of_stage == its_hour).searchsorted(like.stage[its])
        stage = np.flatnonzero(self.hour_of_stage == hour)[turn]
        rows, columns = [self.rows[self.find(like.side[its], like.limit[its], stage)]], []
        if self._room is not None and like._room is not None:
            for key in like._room.added.get(its_hour, ()):
                columns.append(self._room.added[hour][key][0])
                rows.append(self._room.added[hour][key][1])
        return np.concatenate([self._lp.column_count + np.concatenate(rows), *columns])

    def prices(self, duals: Solution, flow_mw: Floats, hour: int, cost_scale: float) -> LimitPrices:
        """Each is summed over the hour's stages. A rent is a price times the flow in its stage."""
        price = -duals.row_duals[self.rows]
        its = np.flatnonzero((self.hour_of_stage[self.stage] == hour) & (price != 0))
        limits = Limits(self._network, np.union1d(np.arange(len(flow_mw)), self.limit[its]))
        stages, at = np.flatnonzero(self.hour_of_stage == hour), limits.numbers.searchsorted(self.limit[its])
        flow_mw, stage = limits.of(flow_mw[:, stages]), self.stage[its]
        signed = price[its] * DIRECTIONS[self.side[its]] * self._has_flow[stage]
        by_row = (price[its], signed, signed * flow_mw[at, stages.searchsorted(stage)])
        return LimitPrices(
            limits.numbers,
            self._rating_mw[limits.rating, stages[0]],
            flow_mw[:, 0].copy(),
            *(sum_by(at, values, len(limits)) / cost_scale for values in by_row),
        )

    def flow_stages(self, hour: int) -> Flags:
        return self._has_flow & (self.hour_of_stage == hour)

    def _loading_mw(self, solution: Solution, limits: Limits) -> Floats:
        loading_mw = DIRECTIONS[:, None, None] * limits.of(self.flow_mw(solution.values))
        if self._room is not None and len(limits):
            for hour in range(self.hour_of_stage[-1] + 1):
                room_mw = self._room.mw(solution.values[: solution.column_count], hour, limits)
                loading_mw[:, :, self._keeps_room & (self.hour_of_stage == hour)] += room_mw[:, :, None]
        return loading_mw

    def _headroom_mw(self, side: Ints, limits: Limits, stage: Ints) -> Floats:
        loop_flow_mw = limits.of(self._network.loop_flow_mw)[:, 0] * self._has_flow[stage]
        return self._rating_mw[limits.rating, stage] - DIRECTIONS[side] * loop_flow_mw

    def _add(self, side: Ints, limit: Ints, stage: Ints) -> None:
        numbers, which = np.unique(limit, return_inverse=True)
        new, factors = Limits(self._network, limit), Limits(self._network, numbers).shift_factors()
        rows = []
        for n, its_factors in enumerate(factors[at] for at in which):
            row: list[RowTerms] = []
            if self._has_flow[stage[n]]:
                row.append((self._exports[:, stage[n]], DIRECTIONS[side[n]] * its_factors))
            if self._room is not None and self._keeps_room[stage[n]]:
                row.append(
                    (self._room.column(self.hour_of_stage[stage[n]], limit[n], side[n], its_factors), 1.0)
                )
            if self._overload_cost is not None and (new.lost[n] >= 0 or not self.overloads_only_after_a_loss):
                if (key := (side[n], new.rating[n], stage[n])) not in self.overloads:
                    self.overloads[key] = self._lp.add_columns(1, self._overload_cost, np.inf)
                row.append((self.overloads[key], -1.0))
            rows.append(row)
        added = self._lp.add_rows_of_terms(rows, -np.inf, self._headroom_mw(side, new, stage))
        self.add(side, limit, stage)
        self.rows, self.limits = np.append(self.rows, added), Limits(self._network, self.limit)
