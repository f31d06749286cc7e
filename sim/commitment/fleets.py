"""Like units at a bus enter the program as one fleet, with one integer for how many of them run."""

from __future__ import annotations

import math
from collections import defaultdict, namedtuple
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.schema import Generators, Units
from sim.commitment.window import Window

_OFFER_COLUMNS = ("min_mw", "capacity_mw", "cost", "fixed_cost", "up_mw", "down_mw")
_NO_RULES = ("name", "initial_h", "initial_mw", "outage_rate", "repair_h", "start_co2_t")
_RULES = [name for name in Units.columns() if name not in _NO_RULES]
_Rules = namedtuple("_Rules", _RULES)  # type: ignore[misc]  # its fields follow the schema

ByHour = tuple[float, ...]  # since Pyomo is slow with NumPy's numbers, and a shape must compare equal


class Offer(NamedTuple):
    """A row of the generators."""

    row: int
    bus: int
    up_mw: ByHour
    down_mw: ByHour
    min_mw: ByHour
    range_mw: ByHour  # from its minimum to its capacity
    cost: ByHour
    idling_cost: ByHour  # of an hour at its minimum

    @classmethod
    def of(cls, generators: Generators, row: int) -> Offer:
        low, high, cost, fixed, up, down = (getattr(generators, name)[:, row] for name in _OFFER_COLUMNS)
        by_hour = np.array([up, down, low, high - low, cost, fixed + cost * low]).tolist()
        return cls(row, int(generators.bus[row]), *map(tuple, by_hour))

    def reserve_mw(self, way: str) -> ByHour:
        return self.up_mw if way == "up" else self.down_mw


@dataclass(frozen=True)
class Fleet:
    """Offers and rules are those of any one member. What it inherits is read from a window."""

    members: tuple[int, ...]  # units, in the order of their names
    offers: tuple[Offer, ...]
    rules: Any  # the columns of `Units`, by name
    has_limits: bool  # whether its ramps or its start and stop limits could bind
    likeness: Hashable = field(compare=False)  # the same for units that differ only in their past
    out_before_h: tuple[float, ...]  # the hours off of each member that an outage stopped before the window

    @property
    def size(self) -> int:
        return len(self.members)

    def hours_before(self, window: Window) -> Floats:
        """By member, as in `State`."""
        return window.before.hours.take(self.members)

    def begins_free(self, window: Window) -> bool:
        return math.isnan(window.before.hours[self.members[0]])

    def output_before_mw(self, window: Window) -> float:
        """Of its first member. NaN if that was off, or at an unknown output."""
        before, unit = window.before, self.members[0]
        return float(before.output_mw[unit]) if before.hours[unit] > 0 else math.nan

    @cached_property
    def min_mw(self) -> list[float]:
        return np.sum([offer.min_mw for offer in self.offers], axis=0).tolist()

    @cached_property
    def range_mw(self) -> list[float]:
        return np.sum([offer.range_mw for offer in self.offers], axis=0).tolist()

    @cached_property
    def fills_in_order(self) -> bool:
        """Whether what it can hold as reserve is the same whichever offers it uses, so that the cheapest come first."""
        ranges_mw = np.array([offer.range_mw for offer in self.offers])
        offered = (np.array([offer.reserve_mw(way) for offer in self.offers]) for way in ("up", "down"))
        return all((mw >= ranges_mw).all() or not mw.any() for mw in offered)

    def stop_limit_mw(self, t: int) -> float:
        """On its output in hour t, if it is off in the next. An outage overrides it."""
        return self.rules.stop_limit_mw if all(self.rules.available[t + 1 : t + 2]) else np.inf

    def available_since(self, t: int) -> float:
        """The first hour after its last outage up to t. Minus infinity if the window has none so far."""
        return self._after_outage[t]

    @cached_property
    def _after_outage(self) -> list[float]:
        hours = np.arange(len(self.rules.available))
        return np.maximum.accumulate(np.where(self.rules.available, -np.inf, hours + 1)).tolist()

    def recent_outages(self, t: int) -> tuple[list[int], int]:
        """Outages whose minimum down time could keep a member off in hour t: their hours, and how many came before."""
        down_h, available = self.rules.min_down_h, self.rules.available
        hours = [s for s in range(max(t + 1 - int(down_h), 0), t) if not available[s]]
        return hours, sum(off_h < down_h - t for off_h in self.out_before_h)

    def start_cost(self, hours_off: float) -> float:
        rules = self.rules
        if hours_off < rules.warm_after_h:
            return rules.hot_start_cost
        return rules.warm_start_cost if hours_off < rules.cold_after_h else rules.start_cost

    def share_out(self, counts: Ints, window: Window) -> tuple[Floats, Floats]:
        """From how many run in each hour: each member's hours on or off, as in `State`, and its switching cost.

        Of those that their minimum times leave free, the first by name starts first and stops last.
        """
        hours = self.hours_before(window)
        if self.begins_free(window):
            hours = np.where(np.arange(self.size) < counts[0], np.inf, -np.inf)
        held, costs = np.zeros((2, len(counts), self.size))
        for t, more in enumerate(np.diff(counts, prepend=(hours > 0).sum()).tolist()):
            if not more:
                held[t] = hours = hours + np.sign(hours)
                continue
            starting = np.flatnonzero(-hours >= self.rules.min_down_h)[: max(more, 0)]
            least_h = self.rules.min_up_h if self.rules.available[t] else 1
            stopping = np.flatnonzero(hours >= least_h)[::-1][: max(-more, 0)]
            assert len(starting) - len(stopping) == more, "the window sums leave enough units free"
            costs[t, starting] = [self.start_cost(-hours[member]) for member in starting]
            costs[t, stopping] = self.rules.stop_cost
            hours += np.sign(hours)
            hours[starting], hours[stopping] = 1, -1
            held[t] = hours
        return held, costs


def form_fleets(window: Window) -> list[Fleet]:
    """A unit stays alone if its past matters to more than its minimum times: to a ramp, a limit or a start's cost."""
    generators, units, before = window.day.generators, window.day.units, window.before
    rows_of_unit = defaultdict(list)
    for row, unit in enumerate(window.grid.market.unit_of_generator.tolist()):
        rows_of_unit[unit].append(row)
    columns = [getattr(units, name).T.tolist() for name in _RULES]
    alike: dict[Any, list[Fleet]] = defaultdict(list)
    for unit in range(len(units)):
        rows, rules = rows_of_unit[unit], _Rules(*(_comparable(column[unit]) for column in columns))
        numbers = np.array([getattr(generators, name)[:, rows] for name in _OFFER_COLUMNS])
        alone = Fleet(
            (unit,),
            tuple(Offer.of(generators, row) for row in rows),
            rules,
            has_limits=False,  # which is worked out from the fleet
            likeness=(generators.bus[rows[0]], math.isnan(before.hours[unit]), rules, numbers.tobytes()),
            out_before_h=(-float(before.hours[unit]),)
            if before.is_off_since_outage[unit : unit + 1].any()
            else (),
        )
        alone = replace(alone, has_limits=_has_limits(alone, window))
        stays_alone = alone.has_limits or alone.start_cost(alone.rules.min_down_h) < alone.rules.start_cost
        alike[unit if stays_alone else alone.likeness].append(alone)
    return list(map(_joined, alike.values()))


def _comparable(rule: float | list[float]) -> float | ByHour:
    """No NaN equals another, but a tuple takes the very same one for equal."""
    return tuple(rule) if isinstance(rule, list) else math.nan if math.isnan(rule) else rule


def _has_limits(fleet: Fleet, window: Window) -> bool:
    outputs_mw = [*fleet.min_mw, *np.add(fleet.min_mw, fleet.range_mw), fleet.output_before_mw(window)]
    lowest_mw, highest_mw, rules = np.nanmin(outputs_mw), np.nanmax(outputs_mw), fleet.rules
    return bool(
        min(rules.ramp_up_mw, rules.ramp_down_mw) < highest_mw - lowest_mw
        or min(rules.start_limit_mw, rules.stop_limit_mw) < highest_mw
    )


def _joined(fleets: list[Fleet]) -> Fleet:
    members = tuple(unit for fleet in fleets for unit in fleet.members)
    out_before_h = tuple(off_h for fleet in fleets for off_h in fleet.out_before_h)
    return replace(fleets[0], members=members, out_before_h=out_before_h)
