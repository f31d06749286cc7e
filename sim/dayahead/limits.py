"""The grid's limits, and the one list of those that a program watches.

Each line has a limit of its own. Under N-1 security it has one more for each guarded line that may be lost:

    |flow[line] + LODF[line, lost] flow[lost]|  <=  emergency_limit[line]

Of L lines, a line's own limit has that line's number, and one after a loss has the number L (line + 1) + lost.
Few ever bind. So a program takes one only once it is reached, and only those that could be reached are worked out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.schema import Lines
from sim.dayahead.network import Network, drop_noise

REACHED_MW = 1e-6
# Relieving the worst overloads relieves most of the others, and every row is dense.
_MOST_LIMITS_A_ROUND = 12


def ratings_mw(lines: Lines) -> Floats:
    """Along the last axis: every line's normal limit, and then every line's emergency limit."""
    return np.concatenate([lines.limit_mw, lines.emergency_limit_mw], axis=-1)


def line_and_lost(numbers: Ints, line_count: int) -> tuple[Ints, Ints]:
    """Of each limit. The lost line of a line's own limit is -1."""
    row, column = np.divmod(numbers, max(line_count, 1))
    return np.where(row, row - 1, column), np.where(row, column, -1)


def limit_names(numbers: Ints, line_names: Sequence[str]) -> list[str]:
    return [
        line_names[line] if lost < 0 else f"{line_names[line]} after the loss of {line_names[lost]}"
        for line, lost in zip(*line_and_lost(numbers, len(line_names)), strict=True)
    ]


class Limits:
    """Some limits, by number. Without numbers, each line's own."""

    def __init__(self, network: Network, numbers: Ints | None = None) -> None:
        self._network, count, self.is_intact = network, network.line_count, numbers is None
        self.numbers = np.arange(count) if numbers is None else numbers
        self.line, self.lost = line_and_lost(self.numbers, count)
        self.rating = self.line + count * (self.lost >= 0)  # where each stands in `ratings_mw`

    @classmethod
    def after_a_loss(cls, network: Network, most_mw: Floats, spare_mw: Floats) -> Limits:
        """Those that could be reached, given the most that each line carries and its least emergency limit to spare.

        A loss that moves no flow onto a line adds nothing to that line's own limit, and is left out.
        """
        moved_mw = np.abs(network.outage_factors) * (most_mw[network.guarded] + REACHED_MW)
        line, lost = np.nonzero(moved_mw > (spare_mw - REACHED_MW).clip(0)[:, None])
        return cls(network, network.line_count * (line + 1) + network.guarded[lost])

    def __len__(self) -> int:
        return len(self.numbers)

    def of(self, by_line: Floats) -> Floats:
        """Flows or changes in flow, from line x case to limit x case."""
        return by_line if self.is_intact else self._after_losses(by_line.__getitem__)

    def shift_factors(self) -> Floats:
        """As limit x bus."""
        return drop_noise(self._after_losses(self._network.shift_factors))

    def _after_losses(self, of_lines: Callable[[Ints], Floats]) -> Floats:
        network, values, at = self._network, of_lines(self.line), np.flatnonzero(self.lost >= 0)
        if len(at):
            shares = network.outage_factors[self.line[at], network.guarded.searchsorted(self.lost[at])]
            values[at if len(at) < len(self) else slice(None)] += shares[:, None] * of_lines(self.lost[at])
        return values


Loading = Callable[[Limits], Floats]  # the MW that count against these limits, as side x limit x stage


def excesses(network: Network, loading: Loading, rating_mw: Floats) -> Iterator[tuple[Limits, Floats]]:
    """The lines' own limits and then, under N-1, those after a loss that could be reached. Each with its excess.

    Ratings are given as rating x stage. Room is subadditive as the size of a flow is, so one bound serves both.
    """
    loading_mw, count = loading(own := Limits(network)), network.line_count
    yield own, loading_mw - rating_mw[:count]
    if len(network.guarded):
        most_mw = loading_mw.max(axis=0)
        near = Limits.after_a_loss(network, most_mw.max(axis=1), (rating_mw[count:] - most_mw).min(axis=1))
        yield near, loading(near) - rating_mw[near.rating]


def overload_after_loss_mw(network: Network, flow_mw: Floats, lines: Lines) -> Floats:
    """By case, from an hour's flows as line x case: the sum of what each line's worst loss would overload it by."""
    if not len(network.guarded):
        return np.zeros(flow_mw.shape[1])
    most_mw = np.abs(flow_mw).max(axis=1, initial=0.0)
    near = Limits.after_a_loss(network, most_mw, lines.emergency_limit_mw - most_mw)
    excess_mw = np.abs(near.of(flow_mw)) - lines.emergency_limit_mw[near.line, None]
    is_over = (excess_mw > REACHED_MW).any(axis=1)
    worst_mw = np.maximum.reduceat(excess_mw[is_over], np.unique(near.line[is_over], return_index=True)[1])
    return worst_mw.sum(axis=0, where=worst_mw > REACHED_MW)


class Excess(NamedTuple):
    mw: float
    limit: str  # its name
    hour: int  # counted from 0


def worst_excess(network: Network, lines: Lines, export_mw: Floats) -> Excess | None:
    """Over any limit, if one is exceeded, of net injections (bus x hour) on lines whose columns are hour x line."""
    flow_mw, found = network.flow_mw(export_mw), []
    for limits, excess_mw in excesses(
        network, lambda its: np.abs(its.of(flow_mw))[None], ratings_mw(lines).T
    ):
        if excess_mw.max(initial=0.0) > REACHED_MW:
            _, at, hour = np.unravel_index(excess_mw.argmax(), excess_mw.shape)
            (name,) = limit_names(limits.numbers[[at]], lines.name)
            found.append(Excess(float(excess_mw.max()), name, int(hour)))
    return max(found, default=None)


class WatchList:
    """The limits that a program has rows for, each for one side and stage, in the order that they were added."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.side, self.limit, self.stage = (np.zeros(0, np.int64) for _ in range(3))

    def add(self, side: Ints, limit: Ints, stage: Ints) -> None:
        self.side, self.limit = np.append(self.side, side), np.append(self.limit, limit)
        self.stage = np.append(self.stage, stage)

    def worst(self, loading: Loading, rating_mw: Floats, above_mw: float) -> tuple[Limits, Floats] | None:
        """The limits to watch next, of those exceeded by more than this. Their excess is -inf where it is watched.

        Those after a loss wait until no line's own limit is left to add, since an overloaded line fails most of them.
        """
        for limits, excess_mw in excesses(self._network, loading, rating_mw):
            at = limits.numbers.searchsorted(self.limit)
            is_here = np.append(limits.numbers, -1)[at] == self.limit
            excess_mw[self.side[is_here], at[is_here], self.stage[is_here]] = -np.inf
            most_mw = excess_mw.max(axis=(0, 2))
            if len(over := np.flatnonzero(most_mw > above_mw)):
                severity = most_mw[over] / (rating_mw[limits.rating[over]].min(axis=1) + 1)
                over = over[np.argsort(-severity, kind="stable")]
                firsts = np.sort(np.unique(limits.line[over], return_index=True)[1])  # each line's worst
                kept = np.sort(over[firsts[:_MOST_LIMITS_A_ROUND]])
                return Limits(self._network, limits.numbers[kept]), excess_mw[:, kept]
        return None

    def find(self, side: Ints, limit: Ints, stage: Ints) -> Ints:
        """Where each of these stands in the list, or -1."""
        places = {key: at for at, key in enumerate(zip(self.side, self.limit, self.stage, strict=True))}
        return np.array([places.get(key, -1) for key in zip(side, limit, stage, strict=True)], np.int64)
