"""Who answers whose error: x[k, g] >= 0 is the MW that responder k answers of group g, a farm or one of its bands.

A large grid has millions of such pairs, and uses few. So a model states only their sums (`sum_of_pairs`), whose own
columns stay at zero. A pair's column is the columns of its sums added up, with the room that it takes on the lines. It
joins the program only once the duals show that it would help (column generation).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, Var
from scipy import sparse

from scenarios.arrays import Flags, Floats, Ints
from sim.dayahead.cases import Cases
from sim.dayahead.line_room import GrossRoom, LineRoom, NetRoom, Room
from sim.dayahead.network import Network
from sim.lp.declarations import sum_of_pairs
from sim.lp.highs import TOLERANCE, Solution
from sim.lp.solver import LinearProgram
from sim.lp.weights import irregular

_JITTER = 1e-6  # of a gain, so that only one of many equal ones is best
_TRACE_MW = 1e-4
_PAIRS_AT_ONCE = 50_000
_MOST_PAIRS_A_ROUND = 2500  # in an hour; most of any more would enter the basis only to leave it again
MANY_PAIRS = 40_000  # from here on, net room takes long
FEW_PAIRS = 500  # up to here, all join at the start


class Responders(NamedTuple):
    """One kind of responder, such as up reserve."""

    bus: Ints  # by row
    weight: Floats  # row x group: in the last tie rule, and zero where the row may not answer the group

    @classmethod
    def of(
        cls, bus: Sequence[int], may_answer: Flags, tie_seed: int, group_first: bool = False
    ) -> Responders:
        """The weights are irregular, since rising ones would nearly tie when two groups swap responders."""
        weight = np.zeros(may_answer.shape)
        in_order, chosen = (weight.T, may_answer.T) if group_first else (weight, may_answer)
        in_order[chosen] = irregular(np.count_nonzero(chosen), tie_seed)
        return cls(np.array(bus, np.int64), weight)

    @property
    def answering(self) -> list[int]:
        return np.flatnonzero(self.weight.any(axis=1)).tolist()


def in_one_area(
    area_of_bus: Sequence[int], bus: Sequence[int], rows: Iterable[int], group_bus: Sequence[int]
) -> Flags:
    """As row x group: whether the row is among `rows`, and in the group's area."""
    area = np.array(area_of_bus)
    return (area[list(bus), None] == area[list(group_bus)]) & np.isin(range(len(bus)), list(rows))[:, None]


def add_answers(m: ConcreteModel, group_count: int) -> Var:
    """Returns the sum over k of x[k, g]."""
    m.answers_by_name = sum_of_pairs([0])  # of every x times its weight in the last tie rule
    m.answered_for_group_mw = sum_of_pairs(range(group_count))
    return m.answered_for_group_mw


@dataclass(frozen=True, eq=False)
class Pairs:
    """A day's pairs. A group that does not err in an hour needs none there."""

    kinds: Mapping[str, Responders]
    group_bus: Ints
    errs: Flags  # hour x group
    inputs: Mapping[str, Floats]  # the weights of the model's sums are among them, as hour x group
    line_room: LineRoom | None  # None if no answer crosses a line

    @cached_property
    def is_slow(self) -> bool:
        is_net = self.line_room is not None and not self.line_room.is_gross
        return (
            is_net and sum(int(np.count_nonzero(kind.weight)) for kind in self.kinds.values()) >= MANY_PAIRS
        )


class Answers:
    """The pairs in a program so far, in the order in which they joined. Hours count from the program's first."""

    def __init__(self, lp: LinearProgram, cases: Cases, network: Network, pairs: Pairs) -> None:
        self._lp, self._pairs, self._hours, self._first_hour = lp, pairs, cases.hours, 0
        self._bus, self._weight = map(np.concatenate, zip(*pairs.kinds.values(), strict=True))
        ends = np.cumsum([0, *(len(kind.bus) for kind in pairs.kinds.values())])
        self._kinds = dict(zip(pairs.kinds, map(range, ends, ends[1:]), strict=True))  # among the responders
        self._find_sums(cases)
        self.hour, self.responder, self.group, self.columns = np.zeros((4, 0), np.int64)
        self._parts, self._shares = self._recipes(self.hour, self.responder, self.group)
        self._waiting: dict[int, Flags] = {}  # by hour, as responder x group
        self._allowed: dict[int, Flags] = {}  # the same, less those that a tie rule has ruled out
        self.room: Room | None = None
        if pairs.line_room is not None:
            kind = GrossRoom if pairs.line_room.is_gross else NetRoom
            self.room = kind(lp, network, pairs.line_room, pairs.group_bus)

        first = self._weight > 0
        self.count = np.count_nonzero(first) * len(self._hours)  # with those that have not joined
        self.has_all = self.count <= FEW_PAIRS or self.room is None
        first &= pairs.errs.any(axis=0) & (self.has_all | (self._bus[:, None] == pairs.group_bus))
        responder, group = np.tile(first.nonzero(), len(self._hours))
        self.add(np.repeat(self._hours, np.count_nonzero(first)), responder, group)

    def set_hours(self, first_hour: int) -> None:
        self._first_hour, shares = first_hour, self._shares
        _, self._shares = self._recipes(self.hour, self.responder, self.group)
        has_changed = self.room is not None and self.room.set_hours(first_hour)
        if (self._sums_have_entries and not np.array_equal(shares, self._shares)) or has_changed:
            self._lp.engine.change_columns(self.columns, self._entries(slice(None)))
        for hour in () if self.has_all else self._hours:
            self._waiting[hour] = (self._weight > 0) & self._pairs.errs[first_hour + hour]
            self._waiting[hour][self.responder[self.hour == hour], self.group[self.hour == hour]] = False
        self.restore()

    def add(self, hour: Ints, responder: Ints, group: Ints) -> None:
        new = slice(len(self.hour), None)
        parts, shares = self._recipes(hour, responder, group)
        self.hour, self.responder = np.append(self.hour, hour), np.append(self.responder, responder)
        self.group = np.append(self.group, group)
        self._parts, self._shares = np.vstack([self._parts, parts]), np.vstack([self._shares, shares])
        cost = (self._lp.cost[parts] * shares).sum(axis=1)
        self.columns = np.append(
            self.columns, self._lp.add_columns(len(cost), cost, np.inf, self._entries(new))
        )
        if self.room is not None:
            self.room.join(hour, self.columns[new], self._bus[responder], group)
        for flags in (self._waiting, self._allowed):
            for its_hour, waiting in flags.items():
                waiting[responder[hour == its_hour], group[hour == its_hour]] = False

    def columns_of(self, hour: Ints, responder: Ints, group: Ints) -> Ints:
        """Those that have not joined do so now."""
        shape = (len(self._hours), *self._weight.shape)

        def keys() -> Ints:
            return np.ravel_multi_index((self.hour, self.responder, self.group), shape)

        wanted = np.ravel_multi_index((hour, responder, group), shape)
        self.add(*np.unravel_index(np.setdiff1d(wanted, keys()), shape))
        order = np.argsort(keys())
        return self.columns[order[np.searchsorted(keys(), wanted, sorter=order)]]

    def mw(self, solution: Solution, hour: int, kind: str) -> Floats:
        """x, as row x group."""
        rows = self._kinds[kind]
        its = (self.hour == hour) & (rows.start <= self.responder) & (self.responder < rows.stop)
        its &= self.columns < solution.column_count
        mw = np.zeros((len(rows), len(self._pairs.group_bus)))
        mw[self.responder[its] - rows.start, self.group[its]] = solution.values[self.columns[its]]
        return mw

    def _reduced_costs(self, solution: Solution, hour: int) -> Iterator[tuple[slice, Floats]]:
        """As responder x group, for so few responders at a time that they stay in the processor's cache."""
        duals, step = solution.duals, max(_PAIRS_AT_ONCE // max(self._weight.shape[1], 1), 1)
        congestion = self.room.cost(solution.row_duals, hour) if self.room else np.zeros(0)
        is_congested, of_groups = congestion.any(), duals[self._group_sums[hour]]
        for first in range(0, max(len(self._bus), 1), step):
            rows = slice(first, first + step)
            cost = duals[self._sums[hour, rows]] @ self._sum_weights[self._first_hour + hour]
            cost += of_groups
            if by_name := duals[self._by_name[hour]]:
                cost += by_name * self._weight[rows]
            if is_congested:
                cost += congestion[self._bus[rows]]
            yield rows, cost

    def _gaining(
        self, solution: Solution | None, hour: int, allowed: Flags
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Responders, groups and what a MW of each such pair would save. Without duals, all save alike."""
        if solution is None:
            responder, group = allowed.nonzero()
            yield responder, group, np.ones(len(group))
            return
        for rows, cost in self._reduced_costs(solution, hour):
            responder, group = np.divmod(np.flatnonzero((cost < -TOLERANCE) & allowed[rows]), cost.shape[1])
            yield rows.start + responder, group, -cost[responder, group]

    def least_reduced_costs(self, solution: Solution, hour: int) -> Floats:
        """By responder, over the groups that it may answer and that err. Infinite if there is none."""
        counts = (self._weight > 0) & self._pairs.errs[self._first_hour + hour]
        parts = self._reduced_costs(solution, hour)
        return np.concatenate([cost.min(axis=1, where=counts[rows], initial=np.inf) for rows, cost in parts])

    def set_costs(self, cost: Floats) -> None:
        cost[..., self.columns] = (cost.take(self._parts, axis=-1) * self._shares).sum(axis=-1)

    def ask_for_traces(self) -> None:
        """Pay each responder for a trace of an answer, so that the basis shows what its first MW would cost.

        An idle responder's dual may otherwise be zero, and its pairs would join by the thousand for nothing.
        """
        sums = self._sums[:, self._weight.any(axis=1)]
        self._lp.upper[sums] = _TRACE_MW
        self._lp.cost[sums] -= 10 * np.abs(self._lp.cost).max()

    def add_promising(self, solution: Solution | None) -> bool:
        chosen = []
        for hour, allowed in self._allowed.items():
            responder, group, gain = map(
                np.concatenate, zip(*self._gaining(solution, hour, allowed), strict=True)
            )
            if len(group):
                score = gain * (1 + _JITTER * self._weight[responder, group])
                best = np.flatnonzero(_is_best(score, responder) | _is_best(score, group))
                best = np.sort(best[np.argsort(-score[best], kind="stable")[:_MOST_PAIRS_A_ROUND]])
                chosen.append([np.full(len(best), hour), responder[best], group[best]])
        if chosen:
            self.add(*np.hstack(chosen))
        return bool(chosen)

    def keep_to_optimal(self, solution: Solution) -> bool:
        def is_tied(hour: int) -> Flags:
            return np.vstack([cost <= TOLERANCE for _, cost in self._reduced_costs(solution, hour)])

        self._allowed = {
            hour: its for hour, allowed in self._allowed.items() if (its := allowed & is_tied(hour)).any()
        }
        # A rule may take many solves, and each would search all the pairs for these few.
        if 0 < sum(map(np.count_nonzero, self._allowed.values())) <= len(self.columns):
            tied = [np.insert(np.argwhere(its), 0, hour, axis=1) for hour, its in self._allowed.items()]
            self.add(*np.vstack(tied).T)
            self._allowed = {}
            return True
        return self.has_waiting

    @property
    def has_waiting(self) -> bool:
        return bool(self._allowed)

    def restore(self) -> None:
        self._allowed = dict(self._waiting)

    def _find_sums(self, cases: Cases) -> None:
        """Each responder's sums (hour x responder x weight), and their weights (hour of the day x weight x group)."""
        program, pairs = cases.program, self._pairs
        declared = {name: its.sums for name, its in program.decisions.items() if its.sums and its.sums.kind}
        weights = sorted({its.weight for its in declared.values()})
        self._sum_weights = np.stack(
            [pairs.inputs[w] if w else np.ones(pairs.errs.shape) for w in weights], 1
        )
        self._sums = np.zeros((len(self._hours), len(self._bus), len(weights)), np.int64)
        for name, (kind, weight) in declared.items():
            responders = self._kinds[kind].start + program.columns[name].keys
            self._sums[:, responders, weights.index(weight)] = cases.columns_by_hour(name).T
        self._group_sums = cases.columns_by_hour("answered_for_group_mw").T
        (self._by_name,) = cases.columns_by_hour("answers_by_name")
        weighted = [at for name, its in declared.items() if its.weight for at in program.columns[name].at]
        self._sums_have_entries = bool(program.matrix[:, weighted].nnz)

    def _recipes(self, hour: Ints, responder: Ints, group: Ints) -> tuple[Ints, Floats]:
        """The columns that each pair adds up, and its share of each."""
        parts = [self._sums[hour, responder], self._group_sums[hour, group], self._by_name[hour]]
        by_sum = self._sum_weights[self._first_hour + hour, :, group]
        return np.column_stack(parts), np.column_stack(
            [by_sum, np.ones(len(hour)), self._weight[responder, group]]
        )

    def _entries(self, which: slice) -> sparse.csc_array:
        parts, shares = self._parts[which], self._shares[which]
        starts = parts.shape[1] * np.arange(len(parts) + 1)
        mix = sparse.csc_array((shares.ravel(), parts.ravel(), starts), (self._lp.column_count, len(parts)))
        entries = self._lp.engine.matrix @ mix
        if self.room is not None:
            entries += self.room.entries(
                self.hour[which], self._bus[self.responder[which]], self.group[which]
            )
        return entries


def _is_best(score: Floats, among: Ints) -> Flags:
    best = np.zeros(among.max() + 1)
    np.maximum.at(best, among, score)
    return score == best[among]
