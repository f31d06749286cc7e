"""Like units at a bus enter the program as one fleet, with one integer for how many of them run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.schema import Generators, Units
from sim.commitment.window import Window

_OFFER_COLUMNS = ("min_mw", "capacity_mw", "cost", "fixed_cost", "up_mw", "down_mw")
_NO_RULES = ("name", "initial_h", "initial_mw", "outage_rate", "repair_h", "start_co2_t")


@dataclass(frozen=True, eq=False)
class Offer:
    """A row of the generators. Lists are by hour, since Pyomo is slow with NumPy's numbers."""

    row: int
    bus: int
    reserve_mw: dict[str, list[float]]  # by direction
    min_mw: list[float]
    range_mw: list[float]  # from its minimum to its capacity
    cost: list[float]
    idling_cost: list[float]  # of an hour at its minimum

    @classmethod
    def of(cls, generators: Generators, row: int) -> Offer:
        low, high, cost, fixed, up, down = (getattr(generators, name)[:, row] for name in _OFFER_COLUMNS)
        reserve_mw = {"up": up.tolist(), "down": down.tolist()}
        by_hour = np.array([low, high - low, cost, fixed + cost * low]).tolist()
        return cls(row, int(generators.bus[row]), reserve_mw, *by_hour)


@dataclass(frozen=True, eq=False)
class Fleet:
    """Offers and rules are those of any one member."""

    members: Ints  # units, in the order of their names
    offers: list[Offer]
    rules: Any  # the columns of `Units`, by name
    hours_before: Floats  # by member, as in `State`
    output_before_mw: float
    likeness: Hashable  # the same for units that differ only in their past
    out_before_h: tuple[float, ...]  # the hours off of each member that an outage stopped before the window

    @property
    def size(self) -> int:
        return len(self.members)

    @property
    def begins_free(self) -> bool:
        return bool(np.isnan(self.hours_before[0]))

    @cached_property
    def min_mw(self) -> list[float]:
        return np.sum([offer.min_mw for offer in self.offers], axis=0).tolist()

    @cached_property
    def range_mw(self) -> list[float]:
        return np.sum([offer.range_mw for offer in self.offers], axis=0).tolist()

    @cached_property
    def has_limits(self) -> bool:
        """Whether its ramps or its start and stop limits could bind."""
        outputs_mw = [*self.min_mw, *np.add(self.min_mw, self.range_mw), self.output_before_mw]
        lowest_mw, highest_mw, rules = np.nanmin(outputs_mw), np.nanmax(outputs_mw), self.rules
        return bool(
            min(rules.ramp_up_mw, rules.ramp_down_mw) < highest_mw - lowest_mw
            or min(rules.start_limit_mw, rules.stop_limit_mw) < highest_mw
        )

    @cached_property
    def fills_in_order(self) -> bool:
        """Whether what it can hold as reserve is the same whichever offers it uses, so that the cheapest come first."""
        ranges_mw = np.array([offer.range_mw for offer in self.offers])
        offered = (np.array([offer.reserve_mw[way] for offer in self.offers]) for way in ("up", "down"))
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

    def share_out(self, counts: Ints) -> tuple[Floats, Floats]:
        """From how many run in each hour: each member's hours on or off, as in `State`, and its switching cost.

        Of those that their minimum times leave free, the first by name starts first and stops last.
        """
        hours = self.hours_before.copy()
        if self.begins_free:
            hours = np.where(np.arange(self.size) < counts[0], np.inf, -np.inf)
        held, costs = np.zeros((2, len(counts), self.size))
        for t, count in enumerate(counts):
            more = count - (hours > 0).sum()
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
    columns = {name: getattr(units, name).T.tolist() for name in Units.columns() if name not in _NO_RULES}
    alike: dict[Any, list[Fleet]] = defaultdict(list)
    for unit in range(len(units)):
        rows = rows_of_unit[unit]
        rules = {name: column[unit] for name, column in columns.items()}
        offers = np.array([getattr(generators, name)[:, rows] for name in _OFFER_COLUMNS])
        alone = Fleet(
            np.array([unit]),
            [Offer.of(generators, row) for row in rows],
            SimpleNamespace(**rules),
            before.hours[unit : unit + 1],
            float(before.output_mw[unit]) if before.hours[unit] > 0 else np.nan,
            (generators.bus[rows[0]], bool(np.isnan(before.hours[unit])), repr(rules), offers.tobytes()),
            (-float(before.hours[unit]),) if before.is_off_since_outage[unit : unit + 1].any() else (),
        )
        stays_alone = alone.has_limits or alone.start_cost(rules["min_down_h"]) < rules["start_cost"]
        alike[unit if stays_alone else alone.likeness].append(alone)
    return [_joined(fleets, before.hours) for fleets in alike.values()]


def _joined(fleets: list[Fleet], hours_before: Floats) -> Fleet:
    members = np.concatenate([fleet.members for fleet in fleets])
    out_before_h = tuple(off_h for fleet in fleets for off_h in fleet.out_before_h)
    return replace(fleets[0], members=members, hours_before=hours_before[members], out_before_h=out_before_h)
