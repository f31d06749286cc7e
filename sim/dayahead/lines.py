"""Line limits in shift-factor form. Few lines ever bind, so a limit joins the program only once it is reached.

    direction * flow[l] + room[l, direction]  <=  limit[l]

The room is what the design's controls may add to the flow (line_room.py). It is zero where they have no part.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from sim.dayahead.line_room import LineRoom
from sim.dayahead.network import Network, sum_by
from sim.lp.highs import Solution
from sim.lp.solver import LinearProgram, RowTerms

REACHED_MW = 1e-6
_DIRECTIONS = np.array([1.0, -1.0])
# Relieving the worst overloads relieves most of the others, and every row is dense.
_MOST_LINES_A_ROUND = 12


@dataclass(frozen=True, eq=False)
class Stages:
    """Where each line's limit holds: a day ahead in each hour, then in each of the hour's scenarios."""

    exports: Ints  # columns, as bus x stage
    hour: Ints  # counted from the program's first
    is_real_time: Flags


class LineLimits:
    """The limits watched so far, each for one direction, line and stage.

    An hour's last stage keeps the room. Where the room must fit by itself, each hour has a further stage with no flow.
    """

    def __init__(
        self,
        lp: LinearProgram,
        network: Network,
        stages: Stages,
        line_room: LineRoom | None,
        room_columns: Ints,
        overload_cost: float | None,
    ) -> None:
        self._lp, self._network, self._exports = lp, network, stages.exports
        self._line_room, self._room_columns = line_room, room_columns  # the columns as member x hour
        self._overload_cost = overload_cost
        hours = np.unique(stages.hour)
        flowless = hours if line_room is not None and line_room.ignores_counterflow else hours[:0]
        self.hour_of_stage = np.append(stages.hour, flowless)
        self.is_real_time = np.append(stages.is_real_time, np.ones(len(flowless), bool))
        self._has_flow = np.arange(len(self.hour_of_stage)) < len(stages.hour)
        is_last = np.diff(stages.hour, append=-1) != 0
        self._keeps_room = np.append(is_last, np.ones(len(flowless), bool)) & (line_room is not None)
        self._parts: dict[tuple[int, int], tuple[Ints, Ints]] = {}  # by line and hour
        self._rooms: dict[tuple[int, int, int], RowTerms] = {}  # by direction, line and hour
        self._is_watched = np.zeros((2, len(network.loop_flow_mw), len(self.hour_of_stage)), bool)
        self.rows, self.side, self.line, self.stage = (np.zeros(0, np.int64) for _ in range(4))

    def set_hours(self, limit_mw: Floats, first_hour: int) -> None:
        """Take the limits (hour x line) of the program's hours, which start at this one of the day."""
        self._limit_mw, self._first_hour = limit_mw[self.hour_of_stage].T, first_hour
        kept = np.flatnonzero(self._keeps_room[self.stage])
        if self._line_room is not None and self._line_room.changes_by_hour and len(kept):
            self._rooms.clear()
            rooms = [self._room(self.side[n], self.line[n], self.hour_of_stage[self.stage[n]]) for n in kept]
            columns, weights = zip(*(np.broadcast_arrays(*room) for room in rooms), strict=True)
            rows = np.repeat(self.rows[kept], list(map(len, columns)))
            self._lp.engine.change_entries(rows, np.concatenate(columns), np.concatenate(weights))

    def apply(self) -> None:
        """Set the limits on the rows in the program."""
        self._lp.upper[self._lp.column_count + self.rows] = self._headroom_mw(
            self.side, self.line, self.stage
        )

    def flow_mw(self, values: Floats) -> Floats:
        """Flows as line x stage."""
        flow_mw = np.zeros(self._limit_mw.shape)
        flow_mw[:, self._has_flow] = self._network.flow_mw(values[self._exports])
        return flow_mw

    def excess_mw(self, solution: Solution) -> Floats:
        """How far each limit is exceeded, as direction x line x stage."""
        excess = _DIRECTIONS[:, None, None] * self.flow_mw(solution.values) - self._limit_mw
        if (line_room := self._line_room) is not None:
            for hour, columns in enumerate(self._room_columns.T):
                change_mw = line_room.change_mw(self._network, solution.values[columns])
                stages = self._keeps_room & (self.hour_of_stage == hour)
                for side, direction in enumerate(_DIRECTIONS):
                    excess[side][:, stages] += line_room.room_mw(
                        direction * change_mw, self._first_hour + hour
                    )[:, None]
        return excess

    def watch(self, solution: Solution, above_mw: float) -> bool:
        """Add the limits that this solution exceeds by more than `above_mw`. Say if there were any."""
        excess = np.where(self._is_watched, -np.inf, self.excess_mw(solution))
        side, line, stage = np.nonzero(excess > above_mw)
        if not len(line):
            return False
        lines = np.unique(line)
        severity = excess[:, lines].max(axis=(0, 2)) / (self._limit_mw[lines].min(axis=1) + 1)
        kept = np.isin(line, lines[np.argsort(-severity, kind="stable")[:_MOST_LINES_A_ROUND]])
        with self._lp.growing():
            self._add(side[kept], line[kept], stage[kept])
        return True

    def watch_nearly_full(self, solution: Solution, share: float) -> bool:
        """If any limit is exceeded, add all that have less than this share left. Say if there were any."""
        excess = np.where(self._is_watched, -np.inf, self.excess_mw(solution))
        if is_exceeded := bool((excess > REACHED_MW).any()):
            with self._lp.growing():
                self._add(*np.nonzero(excess > -share * np.nan_to_num(self._limit_mw)))
        return is_exceeded

    def watch_like(self, other: LineLimits, chosen: Flags, hour: int) -> None:
        """In this hour, watch some of the limits that a program of that hour alone watches."""
        if chosen.any():
            stages = np.flatnonzero(self.hour_of_stage == hour)
            self._add(other.side[chosen], other.line[chosen], stages[other.stage[chosen]])

    def positions(self, hour: int, like: LineLimits, its_hour: int) -> Ints:
        """Where this hour's rows and columns stand, for the limits that `like` watches in an hour of its own."""
        row_of = np.zeros(self._is_watched.shape, np.int64)
        row_of[self.side, self.line, self.stage] = self.rows
        rows = [
            row_of[:, :, self.hour_of_stage == hour][like._is_watched[:, :, like.hour_of_stage == its_hour]]
        ]
        columns = []
        for line in like.room_rows(its_hour):
            parts, room_rows = self._parts[line, hour]
            columns.append(parts.ravel())
            rows.append(room_rows)
        return np.concatenate([self._lp.column_count + np.concatenate(rows), *columns])

    def shadow_prices_and_rents(self, duals: Solution, flow_mw: Floats, hour: int) -> tuple[Floats, Floats]:
        """By line: the saving from a MW more of limit in this hour, and that price times the flow."""
        price = np.where(self.hour_of_stage[self.stage] == hour, -duals.row_duals[self.rows], 0.0)
        rent = price * _DIRECTIONS[self.side] * flow_mw[self.line, self.stage]
        return sum_by(self.line, price, len(flow_mw)), sum_by(self.line, rent, len(flow_mw))

    def flow_stages(self, hour: int) -> Flags:
        return self._has_flow & (self.hour_of_stage == hour)

    def room_rows(self, hour: int) -> dict[int, Ints]:
        """For each line whose room is in the program, the row of each group's D."""
        return {line: rows for (line, its_hour), (_, rows) in self._parts.items() if its_hour == hour}

    def _headroom_mw(self, side: Ints, line: Ints, stage: Ints) -> Floats:
        loop_flow_mw = self._network.loop_flow_mw[line, 0] * self._has_flow[stage]
        return self._limit_mw[line, stage] - _DIRECTIONS[side] * loop_flow_mw

    def _add(self, side: Ints, line: Ints, stage: Ints) -> None:
        lines, which = np.unique(line, return_inverse=True)
        factors = self._network.shift_factors(lines)
        rows = []
        for n in range(len(line)):
            row: list[RowTerms] = []
            if self._has_flow[stage[n]]:
                row.append((self._exports[:, stage[n]], _DIRECTIONS[side[n]] * factors[which[n]]))
            if self._line_room is not None and self._keeps_room[stage[n]]:
                hour = self.hour_of_stage[stage[n]]
                if (line[n], hour) not in self._parts:
                    columns = self._room_columns[:, hour]
                    self._parts[line[n], hour] = self._line_room.add_parts(
                        self._lp, columns, factors[which[n]]
                    )
                row.append(self._room(side[n], line[n], hour))
            if self._overload_cost is not None:
                row.append((self._lp.add_columns(1, self._overload_cost, np.inf), -1.0))
            rows.append(row)
        added = self._lp.add_rows_of_terms(rows, -np.inf, self._headroom_mw(side, line, stage))
        self._is_watched[side, line, stage] = True
        self.rows, self.side = np.append(self.rows, added), np.append(self.side, side)
        self.line, self.stage = np.append(self.line, line), np.append(self.stage, stage)

    def _room(self, side: int, line: int, hour: int) -> RowTerms:
        assert self._line_room is not None
        if (side, line, hour) not in self._rooms:
            parts, _ = self._parts[line, hour]
            self._rooms[side, line, hour] = self._line_room.room(
                self._lp, parts[:, side], parts[:, 1 - side], self._first_hour + hour
            )
        return self._rooms[side, line, hour]
