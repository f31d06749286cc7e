"""Line limits in shift-factor form. Few lines ever bind, so a limit joins the program only once it is reached.

    direction * (PTDF[line] . exports + loop flow)  +  room  -  overload  <=  limit

The room is what the design's controls may add to the flow (line_room.py), and is kept in an hour's last stage. Where it
must also fit by itself, the hour has a further stage with no flow. Only a program that is given its cost may overload.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from sim.dayahead.line_room import DIRECTIONS, Room
from sim.dayahead.network import Network, sum_by
from sim.lp.highs import Solution
from sim.lp.solver import LinearProgram, RowTerms

REACHED_MW = 1e-6
# Relieving the worst overloads relieves most of the others, and every row is dense.
_MOST_LINES_A_ROUND = 12


@dataclass(frozen=True, eq=False)
class Stages:
    """Where each line's limit holds: a day ahead in each hour, then in each of the hour's scenarios."""

    exports: Ints  # columns, as bus x stage
    hour: Ints  # counted from the program's first
    is_real_time: Flags


def worst_lines(excess_mw: Floats, limit_mw: Floats, above_mw: float) -> Flags:
    """Those to watch next, from excesses as any x line x stage and limits as line x stage."""
    most_mw = excess_mw.max(axis=(0, 2))
    lines = np.flatnonzero(most_mw > above_mw)
    severity = most_mw[lines] / (limit_mw[lines].min(axis=1) + 1)
    return np.isin(range(len(most_mw)), lines[np.argsort(-severity, kind="stable")[:_MOST_LINES_A_ROUND]])


class LineLimits:
    """The limits watched so far, each for one direction (side), line and stage."""

    def __init__(
        self,
        lp: LinearProgram,
        network: Network,
        stages: Stages,
        room: Room | None,
        overload_cost: float | None,
    ) -> None:
        self._lp, self._network, self._exports = lp, network, stages.exports
        self._room, self._overload_cost = room, overload_cost
        hours = np.unique(stages.hour)
        flowless = hours if room is not None and room.rule.ignores_counterflow else hours[:0]
        self.hour_of_stage = np.append(stages.hour, flowless)
        self.is_real_time = np.append(stages.is_real_time, np.ones(len(flowless), bool))
        self._has_flow = np.arange(len(self.hour_of_stage)) < len(stages.hour)
        is_last = np.diff(stages.hour, append=-1) != 0
        self._keeps_room = np.append(is_last, np.ones(len(flowless), bool))
        self._is_watched = np.zeros((2, len(network.loop_flow_mw), len(self.hour_of_stage)), bool)
        self.rows, self.side, self.line, self.stage = (np.zeros(0, np.int64) for _ in range(4))

    @property
    def duals_at(self) -> Ints:
        return self._lp.row_positions(self.rows)

    def set_hours(self, limit_mw: Floats) -> None:
        """Take the limits, as hour x line."""
        self._limit_mw = limit_mw[self.hour_of_stage].T

    def apply(self) -> None:
        """Set the limits on the rows in the program."""
        self._lp.upper[self.duals_at] = self._headroom_mw(self.side, self.line, self.stage)

    def flow_mw(self, values: Floats) -> Floats:
        """Flows as line x stage."""
        flow_mw = np.zeros(self._limit_mw.shape)
        flow_mw[:, self._has_flow] = self._network.flow_mw(values[self._exports])
        return flow_mw

    def excess_mw(self, solution: Solution) -> Floats:
        """How far each limit is exceeded, as direction x line x stage."""
        excess = DIRECTIONS[:, None, None] * self.flow_mw(solution.values) - self._limit_mw
        if self._room is not None:
            for hour in range(self.hour_of_stage[-1] + 1):
                stages = self._keeps_room & (self.hour_of_stage == hour)
                excess[:, :, stages] += self._room.mw(solution.values[: solution.column_count], hour)[
                    :, :, None
                ]
        return excess

    def watch(self, solution: Solution, above_mw: float) -> bool:
        """Add the limits that this solution exceeds by more than `above_mw`. Say if there were any."""
        excess = np.where(self._is_watched, -np.inf, self.excess_mw(solution))
        side, line, stage = np.nonzero(excess > above_mw)
        if not len(line):
            return False
        kept = worst_lines(excess, self._limit_mw, above_mw)[line]
        with self._lp.growing():
            self._add(side[kept], line[kept], stage[kept])
        return True

    def watch_like(self, other: LineLimits, chosen: Flags, hour: int) -> None:
        """In this hour, watch some of the limits that a program of that hour alone watches."""
        side, line = other.side[chosen], other.line[chosen]
        stage = np.flatnonzero(self.hour_of_stage == hour)[other.stage[chosen]]
        if (is_new := ~self._is_watched[side, line, stage]).any():
            self._add(side[is_new], line[is_new], stage[is_new])

    def positions(self, hour: int, like: LineLimits, its_hour: int) -> Ints:
        """Where this hour's rows and columns stand, for the limits that `like` watches in an hour of its own."""
        row_of = np.zeros(self._is_watched.shape, np.int64)
        row_of[self.side, self.line, self.stage] = self.rows
        rows = [
            row_of[:, :, self.hour_of_stage == hour][like._is_watched[:, :, like.hour_of_stage == its_hour]]
        ]
        columns = []
        if self._room is not None and like._room is not None:
            for key in like._room.added.get(its_hour, ()):
                columns.append(self._room.added[hour][key][0])
                rows.append(self._room.added[hour][key][1])
        return np.concatenate([self._lp.column_count + np.concatenate(rows), *columns])

    def shadow_prices_and_rents(self, duals: Solution, flow_mw: Floats, hour: int) -> tuple[Floats, Floats]:
        """By line: the saving from a MW more of limit in this hour, and that price times the flow."""
        price = np.where(self.hour_of_stage[self.stage] == hour, -duals.row_duals[self.rows], 0.0)
        rent = price * DIRECTIONS[self.side] * flow_mw[self.line, self.stage]
        return sum_by(self.line, price, len(flow_mw)), sum_by(self.line, rent, len(flow_mw))

    def flow_stages(self, hour: int) -> Flags:
        return self._has_flow & (self.hour_of_stage == hour)

    def _headroom_mw(self, side: Ints, line: Ints, stage: Ints) -> Floats:
        loop_flow_mw = self._network.loop_flow_mw[line, 0] * self._has_flow[stage]
        return self._limit_mw[line, stage] - DIRECTIONS[side] * loop_flow_mw

    def _add(self, side: Ints, line: Ints, stage: Ints) -> None:
        lines, which = np.unique(line, return_inverse=True)
        factors = self._network.shift_factors(lines)
        rows = []
        for n in range(len(line)):
            row: list[RowTerms] = []
            if self._has_flow[stage[n]]:
                row.append((self._exports[:, stage[n]], DIRECTIONS[side[n]] * factors[which[n]]))
            if self._room is not None and self._keeps_room[stage[n]]:
                row.append(
                    (
                        self._room.column(self.hour_of_stage[stage[n]], line[n], side[n], factors[which[n]]),
                        1.0,
                    )
                )
            if self._overload_cost is not None:
                row.append((self._lp.add_columns(1, self._overload_cost, np.inf), -1.0))
            rows.append(row)
        added = self._lp.add_rows_of_terms(rows, -np.inf, self._headroom_mw(side, line, stage))
        self._is_watched[side, line, stage] = True
        self.rows, self.side = np.append(self.rows, added), np.append(self.side, side)
        self.line, self.stage = np.append(self.line, line), np.append(self.stage, stage)
