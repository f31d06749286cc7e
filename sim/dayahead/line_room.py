"""The room that a line keeps, in each direction, for the flow that a design's real-time controls may add.

    H[k, g] = direction * (PTDF[line, bus of k] - PTDF[line, bus of g])       for each MW of x[k, g] (pairs.py)
    D[g]    = sum over k of H x
    rise(D) = shortfall[g] max(D, 0)                fall(D) = surplus[g] max(-D, 0)

    net:    room = sum over farms of max(sum of rise(D) over its groups, sum of fall(D) over its groups)
    gross:  room = sum over g and k of (rise(H) + fall(H)) x

Gross room lets no answer cancel another, so it is never less. It takes one row, and net room one for each group.
A limit after a loss keeps room as a line does, with its own shift factors. So a `line` here is a limit's number.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from sim.dayahead.limits import Limits
from sim.dayahead.network import Network, drop_noise
from sim.lp.highs import TOLERANCE
from sim.lp.solver import LinearProgram, RowTerms

DIRECTIONS = np.array([1.0, -1.0])
_NO_MOVE_MW = 1e-11


@dataclass(frozen=True, eq=False)
class LineRoom:
    """A design's part in those equations."""

    is_gross: bool
    shortfall: (
        Floats  # hour x group: the MW that a responder adds at the group's worst shortfall, for each MW of x
    )
    surplus: Floats  # and takes at its worst surplus
    ignores_counterflow: bool  # the room must fit in the limit by itself too: max(flow, 0) + room <= limit
    groups_a_farm: int = 1


class Room(ABC):
    """Each room is a column, with rows that define it. Hours count from the program's first."""

    def __init__(self, lp: LinearProgram, network: Network, rule: LineRoom, group_bus: Ints) -> None:
        self._lp, self._network, self.rule, self._group_bus = lp, network, rule, group_bus
        self._pairs = np.zeros((4, 0), np.int64)  # those in the program: hour, column, responder's bus, group
        self._first_hour = 0
        # By hour: all that was added for each line and side, as columns and rows.
        self.added: dict[int, dict[tuple[int, int], tuple[Ints, Ints]]] = {}
        # By hour: the rows that pairs have entries in, and the shift factors (row x bus) behind them.
        self._rows: dict[int, Ints] = {}
        self._factors: dict[int, Floats] = {}

    def set_hours(self, first_hour: int) -> bool:
        """Say if the pairs' entries have changed."""
        before, self._first_hour = self._first_hour, first_hour
        is_same = all(
            np.array_equal(w[before], w[first_hour]) for w in (self.rule.shortfall, self.rule.surplus)
        )
        return not is_same and bool(self.added) and self._reweigh()

    def join(self, hour: Ints, columns: Ints, bus: Ints, group: Ints) -> None:
        self._pairs = np.hstack([self._pairs, [hour, columns, bus, group]])

    def column(self, hour: int, line: int, side: int, factors: Floats) -> Ints:
        """The room on a line with these shift factors, added if it is new."""
        added = self.added.setdefault(hour, {})
        if (line, side) not in added:
            added[line, side] = self._add(hour, line, side, factors)
        return added[line, side][0][:1]

    def mw(self, values: Floats, hour: int, limits: Limits) -> Floats:
        """The room that these columns' values need, as side x limit."""
        columns, bus, group = self._pairs_in(hour)
        used = np.flatnonzero(columns < len(values))
        used = used[values[columns[used]] != 0]
        return self._mw(values[columns[used]], bus[used], group[used], hour, limits)

    def entries(self, hour: Ints, bus: Ints, group: Ints) -> sparse.csc_array:
        """Of these pairs in the rows so far."""
        rows, pairs, values = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], [np.zeros(0)]
        for its_hour, factors in self._factors.items():
            its = np.flatnonzero(hour == its_hour)
            at, entries = self._entries(its_hour, self._per_mw(factors, bus[its], group[its]), group[its])
            row, pair = entries.nonzero()
            rows.append(np.broadcast_to(at, entries.shape)[row, pair])
            pairs.append(its[pair])
            values.append(entries[row, pair])
        places = np.concatenate(rows), np.concatenate(pairs)
        return sparse.csc_array((np.concatenate(values), places), (self._lp.row_count, len(hour)))

    def cost(self, row_duals: Floats, hour: int) -> Floats:
        """What the room for a MW of x costs at these duals, as the responder's bus x group."""
        if hour not in self._rows:
            return np.zeros((self._network.bus_count, len(self._group_bus)))
        mu = -row_duals[self._rows[hour]]
        mu[np.abs(mu) <= TOLERANCE] = 0.0  # its sign may be wrong, and a rare band's price would magnify that
        binds = mu.any(axis=1)
        return self._cost(mu[binds], self._factors[hour][binds], hour)

    def group_rows(self) -> list[tuple[int, int, Ints]]:
        """Each hour and line that has a row for each group's D, with those rows. Gross room has none."""
        return [
            (hour, int(line), rows)
            for hour, added in self.added.items()
            for (line, side), (_, rows) in added.items()
            if side < 0
        ]

    def _pairs_in(self, hour: int) -> Ints:
        return self._pairs[1:].compress(self._pairs[0] == hour, axis=1)

    def _weights(self, hour: int) -> tuple[Floats, Floats]:
        return self.rule.shortfall[self._first_hour + hour], self.rule.surplus[self._first_hour + hour]

    def _per_mw(self, factors: Floats, bus: Ints, group: Ints) -> Floats:
        """H."""
        return drop_noise(factors[..., bus] - factors[..., self._group_bus[group]])

    def _keep(self, hour: int, rows: Ints, factors: Floats) -> None:
        self._rows[hour] = np.vstack([*self._rows.get(hour, ()), rows])
        self._factors[hour] = np.vstack([*self._factors.get(hour, ()), factors])

    def _define(self, terms: Sequence[RowTerms]) -> tuple[Ints, Ints]:
        """A column that equals this sum, and its row."""
        room = self._lp.add_columns(1, 0.0, np.inf, lower=-np.inf)
        return room, self._lp.add_rows_of_terms([[*terms, (room, -1.0)]], 0.0, 0.0)

    @abstractmethod
    def _add(self, hour: int, line: int, side: int, factors: Floats) -> tuple[Ints, Ints]:
        """The room's column first."""

    @abstractmethod
    def _mw(self, mw: Floats, bus: Ints, group: Ints, hour: int, limits: Limits) -> Floats: ...

    @abstractmethod
    def _entries(self, hour: int, per_mw: Floats, group: Ints) -> tuple[Ints, Floats]: ...

    @abstractmethod
    def _cost(self, mu: Floats, factors: Floats, hour: int) -> Floats: ...

    @abstractmethod
    def _reweigh(self) -> bool: ...


class GrossRoom(Room):
    _latest = (-1, np.zeros(0), np.zeros(0))  # an hour of the day, its pairs' MW, and their room on the lines

    def mw(self, values: Floats, hour: int, limits: Limits) -> Floats:
        """It is a sum over the pairs, and a tie rule moves few of them. So only those are worked out again."""
        if not limits.is_intact:
            return super().mw(values, hour, limits)
        (columns, bus, group), (its_hour, earlier_mw, room_mw) = self._pairs_in(hour), self._latest
        mw = values.take(columns, mode="clip") * (columns < len(values))
        if its_hour == self._first_hour + hour:
            earlier_mw = np.pad(earlier_mw, (0, len(mw) - len(earlier_mw)))
        else:
            earlier_mw, room_mw = np.zeros(len(mw)), np.zeros((2, len(limits)))
        moved = np.flatnonzero(np.abs(mw - earlier_mw) > _NO_MOVE_MW)
        room_mw = room_mw + self._mw((mw - earlier_mw)[moved], bus[moved], group[moved], hour, limits)
        earlier_mw[moved] = mw[moved]
        self._latest = self._first_hour + hour, earlier_mw, room_mw
        return room_mw

    def _add(self, hour: int, line: int, side: int, factors: Floats) -> tuple[Ints, Ints]:
        (columns, bus, group), factors = self._pairs_in(hour), DIRECTIONS[side] * factors
        room, row = self._define([(columns, self._room(self._per_mw(factors, bus, group), group, hour))])
        self._keep(hour, row, factors)
        return room, row

    def _room(self, change: Floats, group: Ints | slice, hour: int) -> Floats:
        shortfall, surplus = self._weights(hour)
        return np.maximum(shortfall[group] * change, -surplus[group] * change)

    def _mw(self, mw: Floats, bus: Ints, group: Ints, hour: int, limits: Limits) -> Floats:
        """The pairs between two buses share their H, so they are summed first."""
        count = self._network.bus_count
        routes, route = np.unique(bus * count + self._group_bus[group], return_inverse=True)
        buses, at = np.unique(np.divmod(routes, count), return_inverse=True)
        ptdf = self._network.flow_change_mw(1.0 * np.equal.outer(range(count), buses))
        change = np.subtract(
            *np.ascontiguousarray(limits.of(ptdf).T)[at.reshape(2, -1)]
        )  # H, as route x limit
        shortfall, surplus = (np.bincount(route, w[group] * mw, len(routes)) for w in self._weights(hour))
        signed = (shortfall - surplus) / 2 @ change
        return (shortfall + surplus) / 2 @ np.abs(change, out=change) + DIRECTIONS[:, None] * signed

    def _entries(self, hour: int, per_mw: Floats, group: Ints) -> tuple[Ints, Floats]:
        return self._rows[hour], self._room(per_mw, group, hour)

    def _cost(self, mu: Floats, factors: Floats, hour: int) -> Floats:
        from scipy.spatial.distance import cdist  # slow to import

        # A farm's bands on one side cost the same.
        kinds, kind = np.unique([self._group_bus, *self._weights(hour)], axis=1, return_inverse=True)
        priced, buses, (shortfall, surplus) = (factors * mu).T, kinds[0].astype(np.int64), kinds[1:]
        size = cdist(priced, priced[buses], "cityblock")  # the sum of mu |H|
        signed = np.subtract.outer(total := priced.sum(axis=1), total[buses])
        return (size * ((shortfall + surplus) / 2) + signed * ((shortfall - surplus) / 2)).take(
            kind.ravel(), axis=1
        )

    def _reweigh(self) -> bool:
        return True


class NetRoom(Room):
    """A line's two sides share the rows D[g] - above[g] + below[g] = 0, which stand in `added` under side -1."""

    def _add(self, hour: int, line: int, side: int, factors: Floats) -> tuple[Ints, Ints]:
        if (line, -1) not in self.added[hour]:
            self.added[hour][line, -1] = self._add_parts(hour, factors)
        sides, size = self._rise_and_fall(hour, line, side), self.rule.groups_a_farm
        if size == 1:  # one of the two is zero, so the larger is their sum
            return self._define(sides)
        largest = self._lp.add_columns(len(self._group_bus) // size, 0.0, np.inf)
        rows: list[list[RowTerms]] = [
            [
                (largest[farm : farm + 1], 1.0),
                (columns.reshape(-1, size)[farm], -weights.reshape(-1, size)[farm]),
            ]
            for farm in range(len(largest))
            for columns, weights in sides
        ]
        at_least = self._lp.add_rows_of_terms(rows, 0.0, np.inf)
        room, row = self._define([(largest, 1.0)])
        return np.append(room, largest), np.append(row, at_least)

    def _add_parts(self, hour: int, factors: Floats) -> tuple[Ints, Ints]:
        (columns, bus, group), count = self._pairs_in(hour), len(self._group_bus)
        parts = self._lp.add_columns(2 * count, 0.0, np.inf)
        values = np.concatenate([self._per_mw(factors, bus, group), np.repeat([-1.0, 1.0], count)])
        places = np.append(group, np.tile(np.arange(count), 2)), np.append(columns, parts)
        entries = sparse.csr_array((values, places), (count, self._lp.column_count))
        entries.eliminate_zeros()
        rows = self._lp.add_rows(entries, *np.zeros((2, count)))
        self._keep(hour, rows, factors)
        return parts, rows

    def _rise_and_fall(self, hour: int, line: int, side: int) -> list[tuple[Ints, Floats]]:
        parts = self.added[hour][line, -1][0].reshape(2, -1)
        return list(zip(parts[[side, 1 - side]], self._weights(hour), strict=True))

    def _mw(self, mw: Floats, bus: Ints, group: Ints, hour: int, limits: Limits) -> Floats:
        moved_mw = np.zeros((self._network.bus_count, len(self._group_bus)))
        np.add.at(moved_mw, (bus, group), mw)
        np.subtract.at(moved_mw, (self._group_bus[group], group), mw)
        change_mw = limits.of(self._network.flow_change_mw(moved_mw))  # D
        shortfall, surplus = self._weights(hour)
        if (size := self.rule.groups_a_farm) == 1:
            rise, fall = change_mw.clip(min=0), change_mw.clip(max=0)
            return np.array([rise @ shortfall - fall @ surplus, rise @ surplus - fall @ shortfall])
        parts = np.array([change_mw, -change_mw]).clip(min=0)
        rise, fall = (
            its.reshape(2, len(change_mw), len(shortfall) // size, size).sum(axis=3)
            for its in (parts * shortfall, parts[::-1] * surplus)
        )
        return np.maximum(rise, fall).sum(axis=2)

    def _entries(self, hour: int, per_mw: Floats, group: Ints) -> tuple[Ints, Floats]:
        return self._rows[hour][:, group], per_mw

    def _cost(self, mu: Floats, factors: Floats, hour: int) -> Floats:
        at_bus = factors.T @ mu
        return at_bus - at_bus[self._group_bus, np.arange(len(self._group_bus))]

    def _reweigh(self) -> bool:
        """Only a farm that is one group has weights that change."""
        changed = [
            (np.full(len(columns), rows[0]), columns, weights)
            for hour, added in self.added.items()
            for (line, side), (_, rows) in added.items()
            if side >= 0
            for columns, weights in self._rise_and_fall(hour, line, side)
        ]
        self._lp.engine.change_entries(*map(np.concatenate, zip(*changed, strict=True)))
        return False
