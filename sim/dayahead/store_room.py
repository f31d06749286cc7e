"""The room that a store keeps beside its schedule: to hold reserve, and to answer errors.

A MWh given in answer takes 1 / discharge_efficiency from its level, and a MWh taken adds charge_efficiency, whatever
the schedule is doing. The sum of these since the day began is its drift.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var

from scenarios.arrays import Floats
from settlement.actions import STORE_ACTIONS, STORE_DOWN, STORE_UP
from sim.dayahead.algebra import for_each, or_zero
from sim.dayahead.day import DayAhead
from sim.dayahead.layout import Layout, energy_before_mwh
from sim.dayahead.tie_rules import Rank
from sim.lp.declarations import day_ahead, hour_before, tie_rule

Limits = list[tuple[Any, Any]]  # each is (most, used), and leaves most - used MW. Only `most` may be infinite


class StoreHour(NamedTuple):
    """A store in one hour. Each field is a number, a Pyomo term, or an array of hour x store."""

    up_mw: Any
    down_mw: Any
    discharge_mw: Any
    charge_mw: Any
    charge_efficiency: Any
    discharge_efficiency: Any
    net_mw: Any  # scheduled discharge less charge
    level_mwh: tuple[Any, Any]  # before and after the hour
    energy_mwh: tuple[Any, Any]

    @classmethod
    def scheduled(cls, hours: Sequence[DayAhead]) -> StoreHour:
        *given, energy_mwh, start_mwh = (
            np.array([getattr(hour.inputs.storage, column) for hour in hours])
            for column in (*cls._fields[:6], "energy_mwh", "start_mwh")
        )
        level_mwh = np.array([hour.schedule.level_mwh for hour in hours])
        before_mwh = np.vstack(
            [np.where(np.isnan(start_mwh[0]), level_mwh[-1], start_mwh[0]), level_mwh[:-1]]
        )
        net_mw = np.array([hour.schedule.discharge_mw - hour.schedule.charge_mw for hour in hours])
        sizes_mwh = energy_before_mwh(energy_mwh, start_mwh[0]), energy_mwh
        return cls._make([*given, net_mw, (before_mwh, level_mwh), sizes_mwh])

    def mwh_per_mwh(self, is_up: bool) -> Any:
        """How far a MWh given, or taken, moves its level."""
        return 1 / self.discharge_efficiency if is_up else self.charge_efficiency

    def power_limits(self, is_up: bool) -> Limits:
        if is_up:
            return [(self.up_mw, 0), (self.discharge_mw, self.net_mw)]
        return [(self.down_mw, 0), (self.charge_mw, -self.net_mw)]

    def holding_limits(self, is_up: bool, duration_h: Any) -> Limits:
        """It must be able to deliver what it holds for so long, from either end of the hour."""
        per_mw = duration_h * self.mwh_per_mwh(is_up)
        return self.power_limits(is_up) + [
            (0, -level / per_mw) if is_up else (energy / per_mw, level / per_mw)
            for level, energy in zip(self.level_mwh, self.energy_mwh, strict=True)
        ]


def room_mw(limits: Limits) -> Floats:
    return reduce(np.minimum, (most - used for most, used in limits)).clip(0)


def add_held_reserve(m: ConcreteModel, layout: Layout) -> dict[bool, Var]:
    """Returns what each store holds, by whether it is upward."""
    given, held = m.given, {}
    given.energy_before_mwh, given.opening_loss_mwh = (Var(list(m.level_mwh)) for _ in range(2))
    for action, duration_h in zip(STORE_ACTIONS, layout.holding_h, strict=True):
        is_up = action is STORE_UP
        holders = sorted({k for need in layout.requirements if need.is_up == is_up for k in need.stores})
        held[is_up] = held_mw = day_ahead(holders)
        m.add_component(f"held_{action.name}_mw", held_mw)
        limits = {k: _store(m, layout, k).holding_limits(is_up, duration_h[k]) for k in holders}
        m.add_component(f"held_{action.name}_room", _within(held_mw, limits))
    return held


def add_booked_room(m: ConcreteModel, layout: Layout) -> None:
    """What a store books takes the place of a generator's offer and output range, as the limit of its answers."""
    for action in STORE_ACTIONS:
        m.add_component(f"booked_{action.name}_mw", booked_mw := day_ahead(layout.offering(action)))
        limits = {k: _store(m, layout, k).power_limits(action is STORE_UP) for k in booked_mw}
        m.add_component(f"booked_{action.name}_room", _within(booked_mw, limits))


def add_booked_energy(m: ConcreteModel, layout: Layout) -> None:
    """A store's level stays in range if all that it has booked so far today is called, in either direction."""
    up_mw, down_mw = m.booked_store_up_mw, m.booked_store_down_mw
    _add_drift(m, layout, "lowest_drift", up_mw, up_mw, {})
    _add_drift(m, layout, "highest_drift", down_mw, {}, down_mw)
    tied_up_mwh = sum(m.highest_drift_mwh.values()) - sum(m.lowest_drift_mwh.values())
    m.latest_booking = tie_rule(Rank.LATEST_BOOKING, tied_up_mwh)


def add_known_drift(m: ConcreteModel, layout: Layout) -> None:
    """With the whole day's wind known, only what a store does must keep its level in range."""
    stores = sorted({*layout.offering(STORE_UP), *layout.offering(STORE_DOWN)})
    _add_drift(m, layout, "drift", stores, m.store_up_mw, m.store_down_mw)


def _add_drift(
    m: ConcreteModel, layout: Layout, name: str, keys: Iterable[int], up_mw: Any, down_mw: Any
) -> None:
    m.add_component(f"{name}_mwh", drift := day_ahead(keys, is_free=True))
    m.add_component(f"{name}_before_mwh", before := hour_before(drift, list(drift), start=0.0))
    stores, level, up, down = layout.stores, m.level_mwh, or_zero(up_mw), or_zero(down_mw)

    def moved_mwh(k: int) -> Any:
        return stores[k].charge_efficiency * down(k) - up(k) / stores[k].discharge_efficiency

    m.add_component(f"{name}_balance", for_each(drift, lambda k: before[k] + moved_mwh(k) - drift[k] == 0))
    m.add_component(f"{name}_floor", for_each(up_mw, lambda k: level[k] + drift[k] >= 0))
    m.add_component(
        f"{name}_ceiling", for_each(down_mw, lambda k: m.given.energy_mwh[k] - level[k] - drift[k] >= 0)
    )


def _store(m: ConcreteModel, layout: Layout, k: int) -> StoreHour:
    given, store = m.given, layout.stores[k]
    return StoreHour(
        or_zero(given.store_up_offer_mw)(k),
        or_zero(given.store_down_offer_mw)(k),
        given.discharge_limit_mw[k],
        given.charge_limit_mw[k],
        store.charge_efficiency,
        store.discharge_efficiency,
        m.discharge_mw[k] - m.charge_mw[k],
        (m.level_before_mwh[k] - given.opening_loss_mwh[k], m.level_mwh[k]),
        (given.energy_before_mwh[k], given.energy_mwh[k]),
    )


def _within(mw: Var, limits: dict[int, Limits]) -> Constraint:
    rows = [most - used - mw[k] >= 0 for k, its in limits.items() for most, used in its]
    return for_each(range(len(rows)), rows.__getitem__)
