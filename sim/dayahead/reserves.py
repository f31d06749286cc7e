"""Reserve requirements, and the limits of running units. Both bind the day-ahead schedule alone.

The room that is held may also answer the wind, so neither appears in a design's real-time stage.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Var

from scenarios.arrays import Flags, Floats
from scenarios.market.model import Day, Market
from settlement.actions import DOWN, UP, Action
from sim.dayahead.algebra import for_each, or_zero
from sim.dayahead.day import DayAhead
from sim.dayahead.layout import Layout, sellable_mw
from sim.dayahead.store_room import StoreHour, add_held_reserve, room_mw
from sim.lp.declarations import day_ahead, hour_before, priced


def add_requirements(m: ConcreteModel, layout: Layout) -> None:
    """Holding costs nothing, so a generator that nothing else caps needs no variable: it holds all its room."""
    given, needs, rows = m.given, layout.requirements, range(len(layout.requirements))
    given.requirement_mw, given.shortage_limit_mw, given.shortage_cost = (Var(rows) for _ in range(3))
    m.held_up_mw, m.held_down_mw = up, down = [day_ahead(_capped_holders(layout, a)) for a in (UP, DOWN)]
    m.shortage_mw = day_ahead(rows)

    def room(is_up: bool, i: int) -> Any:
        return given.sellable_mw[i] - m.generator_mw[i] if is_up else m.generator_mw[i] - given.min_mw[i]

    m.held_up_offer = for_each(up, lambda i: given.up_reserve_mw[i] - up[i] >= 0)
    m.held_up_room = for_each(up, lambda i: room(True, i) - up[i] >= 0)
    m.held_down_offer = for_each(down, lambda i: given.down_reserve_mw[i] - down[i] >= 0)
    m.held_down_room = for_each(down, lambda i: room(False, i) - down[i] >= 0)

    stored = add_held_reserve(m, layout)

    def held(r: int) -> Any:
        is_up, generators, stores = needs[r]
        capped = up if is_up else down
        by_generators = sum(capped[i] if i in capped else room(is_up, i) for i in generators)
        return by_generators + sum(stored[is_up][k] for k in stores)

    m.requirement = priced(
        for_each(rows, lambda r: held(r) + m.shortage_mw[r] - given.requirement_mw[r] >= 0)
    )
    m.shortage_ceiling = for_each(rows, lambda r: given.shortage_limit_mw[r] - m.shortage_mw[r] >= 0)


def _capped_holders(layout: Layout, action: Action) -> list[int]:
    """By their offer, or upwards by their unit's limits."""
    is_up, in_units = action is UP, {i for unit in layout.units for i in unit}
    holders = {i for need in layout.requirements if need.is_up == is_up for i in need.holders}
    return sorted(i for i in holders if (action, i) not in layout.whole_offers or (is_up and i in in_units))


def shortage_cost(m: ConcreteModel) -> Any:
    """It steers the schedule and caps the price, but is no part of any cost that is reported."""
    return sum(m.given.shortage_cost[r] * m.shortage_mw[r] for r in m.shortage_mw)


def add_unit_limits(m: ConcreteModel, layout: Layout) -> None:
    given, units, held_up = m.given, range(len(layout.units)), or_zero(m.held_up_mw)
    given.unit_reach_mw, given.unit_ceiling_mw, given.unit_floor_mw = (Var(units) for _ in range(3))
    given.unit_ramp_up_mw, given.unit_ramp_down_mw = Var(units), Var(units)
    m.unit_mw = output = day_ahead(units, "units", is_free=True)
    m.unit_before_mw = before = hour_before(output, units)

    def highest(u: int) -> Any:
        return output[u] + sum(held_up(i) for i in layout.units[u])

    m.unit_output = for_each(
        units, lambda u: sum(m.generator_mw[i] for i in layout.units[u]) - output[u] == 0
    )
    m.unit_reach = for_each(units, lambda u: given.unit_reach_mw[u] - highest(u) >= 0)
    m.unit_ceiling = for_each(units, lambda u: given.unit_ceiling_mw[u] - output[u] >= 0)
    m.unit_floor = for_each(units, lambda u: output[u] - given.unit_floor_mw[u] >= 0)
    m.unit_ramp_up = for_each(units, lambda u: given.unit_ramp_up_mw[u] - (highest(u) - before[u]) >= 0)
    m.unit_ramp_down = for_each(units, lambda u: given.unit_ramp_down_mw[u] + (output[u] - before[u]) >= 0)


def held_reserve_mw(market: Market, day: Day, hours: Sequence[DayAhead]) -> Floats:
    """Who holds what beside a day's schedule, as direction x hour x generator and then store, with up first.

    A requirement with a price takes all the room there is. Any other is shared in proportion to the room.
    """
    generators, needs, stores = day.generators, day.reserves, StoreHour.scheduled(hours)
    scheduled_mw = np.array([hour.schedule.generator_mw for hour in hours])
    up_mw = np.minimum(generators.up_mw, sellable_mw(day) - scheduled_mw).clip(0)
    down_mw = np.minimum(generators.down_mw, scheduled_mw - generators.min_mw).clip(0)
    if day.held is not None:
        limits = day.held.limits
        rows = (limits.unit_of_generator[:, None] == np.arange(limits.reach_mw.shape[1])) * 1.0
        output_mw = scheduled_mw @ rows
        highest_mw = np.minimum(limits.reach_mw, np.roll(output_mw, 1, axis=0) + limits.ramp_up_mw)
        up_mw *= 1 - (1 - _share((highest_mw - output_mw).clip(0), up_mw @ rows)) @ rows.T
    held_mw = []
    for way, free_mw, serves in zip(("up", "down"), (up_mw, down_mw), who_serves(market), strict=True):
        stored_mw = room_mw(stores.holding_limits(way == "up", market.holding_h(way)))
        enough_mw = needs.requirement_mw.max(axis=1, keepdims=True, initial=0.0)  # stands for no limit
        free_mw = np.hstack([free_mw, np.where(np.isinf(stored_mw), enough_mw, stored_mw)])
        share = _share(needs.requirement_mw, free_mw @ serves.T)
        held_mw.append(free_mw * (share[:, :, None] * serves).max(axis=1, initial=0.0))
    return np.array(held_mw)


def who_serves(market: Market) -> Flags:
    """As direction x requirement x generator and then store."""
    is_up = np.array([direction == "up" for direction in market.reserves.direction], bool)[:, None]
    return np.hstack([market.may_hold, market.store_may_hold]) & np.array([is_up, ~is_up])


def _share(need_mw: Floats, free_mw: Floats) -> Floats:
    return np.divide(need_mw, free_mw, out=np.ones_like(free_mw), where=need_mw < free_mw)
