"""The commitment's reserve, in Pyomo: what the schedule can hold, and the requirements and headroom that ask for it.

Holding costs nothing, so a row whose offer covers its range needs no variable: it holds all its room.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Block, ConcreteModel, ConstraintList, NonNegativeReals, Var, quicksum

from scenarios.arrays import Floats
from sim.commitment import units
from sim.commitment.compiler import all_of, between, given, hourly, up_to
from sim.commitment.fleets import Offer
from sim.commitment.shape import Other, Shape
from sim.commitment.window import Window
from sim.dayahead.layout import energy_before_mwh
from sim.dayahead.store_room import StoreHour

Held = dict[str, dict[int, list[Any]]]  # by direction, row and hour. Stores follow the generators' rows
Surplus = Callable[[int], Any]


def add_reserves(m: ConcreteModel, shape: Shape, supplied_mw: list[list[Any]]) -> Any:
    """Returns the cost of shortage. `supplied_mw` are the schedule's injections, by hour."""
    d = m.wind[0]
    d.held_mw, d.held_ceiling = Var(AnyIndex, dense=False, within=NonNegativeReals), ConstraintList()
    held = {way: _of_generators(m, shape, way) for way in shape.directions}
    _add_unit_limits(m, shape, held)
    _add_stored_reserve(m, shape, held)
    m.demand_mw = given(shape.hours, read=lambda w: [mw.sum() for mw in w.day.loads.demand_mw])

    def surplus_mw(t: int) -> Any:
        """Supply less demand, which is zero. Added to up reserve, it cancels the outputs and leaves running capacity.

        HiGHS finds far better cuts in that form, but its duals are not the prices.
        """
        return quicksum(supplied_mw[t]) - m.demand_mw[t]

    return _add_requirements(m, shape, held, surplus_mw) + _add_headroom(m, shape, held, surplus_mw)


def _of_generators(m: ConcreteModel, shape: Shape, way: str) -> dict[int, list[Any]]:
    d, hours, others = m.wind[0], shape.hours, [other for other in shape.others if way in other.offers_any]
    range_mw = hourly(
        [other.row for other in others if way == "up"],
        hours,
        lambda w: w.day.generators.capacity_mw - w.day.generators.min_mw,
    )
    offered_mw = hourly(
        [other.row for other in others if way not in other.offers_all],
        hours,
        lambda w: getattr(w.day.generators, f"{way}_mw"),
    )
    d.add_component(f"{way}_range_mw", range_mw)
    d.add_component(f"{way}_offered_mw", offered_mw)

    def within(row: int, t: int, *limits_mw: Any) -> Any:
        for limit_mw in limits_mw:
            d.held_ceiling.add(d.held_mw[way, row, t] <= limit_mw)
        return d.held_mw[way, row, t]

    def of_unit(offer: Offer, on: Var, t: int) -> Any:
        size_mw, most_mw = offer.range_mw[t], offer.reserve_mw(way)[t]
        if not (size_mw and most_mw):
            return 0
        above = d.above_mw[offer.row, t]
        room = size_mw * on[t] - above if way == "up" else above
        return room if most_mw >= size_mw else within(offer.row, t, room, most_mw * on[t])

    def of_other(other: Other, t: int) -> Any:
        above = d.above_mw[other.row, t]
        room = range_mw[other.row, t] - above if way == "up" else above
        return room if way in other.offers_all else within(other.row, t, room, offered_mw[other.row, t])

    return {
        offer.row: [of_unit(offer, u.on, t) for t in hours]
        for u, fleet in zip(m.fleet.values(), shape.fleets, strict=True)
        for offer in fleet.offers
    } | {other.row: [of_other(other, t) for t in hours] for other in others}


def _add_unit_limits(m: ConcreteModel, shape: Shape, held: Held) -> None:
    """They bound its up reserve too, so a unit with limits holds it all on its first row."""
    d, hours = m.wind[0], shape.hours
    for k, fleet in enumerate(shape.fleets):
        if not fleet.has_limits:
            continue
        reach_mw = above_mw = [units.above_mw(d, fleet, t) for t in hours]
        if "up" in held:
            holdable = [held["up"].pop(offer.row) for offer in fleet.offers]
            reach_mw = units.add_reach(d.fleet[k], fleet, above_mw, holdable, hours)
            held["up"][fleet.offers[0].row] = [reach_mw[t] - above_mw[t] for t in hours]
        units.add_limits(d.fleet[k], m.fleet[k], fleet, above_mw, reach_mw, hours)


def _add_stored_reserve(m: ConcreteModel, shape: Shape, held: Held) -> None:
    d, hours, stores = m.wind[0], shape.hours, shape.stores
    rows = [k for k, store in enumerate(stores) if store.holding_h]
    m.store = size = Block()
    size.up_mw = hourly(rows, hours, lambda w: w.day.storage.up_mw)
    size.down_mw = hourly(rows, hours, lambda w: w.day.storage.down_mw)
    size.discharge_mw = hourly(rows, hours, lambda w: w.day.storage.discharge_mw)
    size.charge_mw = hourly(rows, hours, lambda w: w.day.storage.charge_mw)
    size.energy_mwh = hourly(rows, hours, lambda w: w.day.storage.energy_mwh)
    size.before_mwh = hourly(rows, hours, lambda w: energy_before_mwh(w.day.storage.energy_mwh, w.start_mwh))

    def store(k: int, t: int) -> StoreHour:
        is_given = t == 0 and stores[k].has_start
        return StoreHour(
            size.up_mw[k, t],
            size.down_mw[k, t],
            size.discharge_mw[k, t],
            size.charge_mw[k, t],
            stores[k].charge_efficiency,
            stores[k].discharge_efficiency,
            m.discharge_mw[k, t] - m.charge_mw[k, t],
            (m.start_mwh[k] if is_given else m.level_mwh[k, hours[t - 1]], m.level_mwh[k, t]),
            (size.before_mwh[k, t], size.energy_mwh[k, t]),
        )

    for way, by_row in held.items():
        for k in rows:
            if duration_h := dict(stores[k].holding_h).get(way):
                row = shape.generator_count + k
                by_row[row] = [d.held_mw[way, row, t] for t in hours]
                for t, held_mw in enumerate(by_row[row]):
                    for most, used in store(k, t).holding_limits(way == "up", duration_h):
                        d.held_ceiling.add(held_mw + used <= most)


def _add_requirements(m: ConcreteModel, shape: Shape, held: Held, surplus_mw: Surplus) -> Any:
    """A requirement that may not fall short is firm in the day's own hours alone."""
    needs, rows, hours = shape.requirements, range(len(shape.requirements)), shape.hours
    is_own = np.array(hours)[:, None] < shape.own_hours
    m.shortage_mw = up_to(
        rows, hours, lambda w: np.where(np.isinf(w.day.reserves.shortage_cost) & is_own, 0, np.inf)
    )
    m.requirement_mw = hourly(rows, hours, lambda w: w.day.reserves.requirement_mw)

    def covered_mw(r: int, t: int) -> Any:
        need = needs[r]
        is_system_up = need.direction == "up" and need.is_everywhere and not shape.for_prices
        held_mw = quicksum(mw[t] for row, mw in held[need.direction].items() if need.may_hold[row])
        return held_mw + m.shortage_mw[r, t] + (surplus_mw(t) if is_system_up else 0)

    m.requirement = all_of(covered_mw(r, t) - m.requirement_mw[r, t] >= 0 for r, t in m.shortage_mw)
    cost = [shape.slack_cost if math.isinf(need.shortage_cost) else need.shortage_cost for need in needs]
    return quicksum(cost[r] * mw for (r, _), mw in m.shortage_mw.items())


def _add_headroom(m: ConcreteModel, shape: Shape, held: Held, surplus_mw: Surplus) -> Any:
    """Up reserve anywhere in the system, which only the commitment holds."""
    if "up" not in held:
        return 0

    def where_wanted(window: Window, mw: Floats | float) -> Floats:
        return np.where(window.headroom_mw != 0, mw, np.nan)

    m.headroom_mw = given(shape.hours, read=lambda w: where_wanted(w, w.headroom_mw))
    m.no_headroom_mw = between(shape.hours, read=lambda w: (0, where_wanted(w, np.inf)))
    m.headroom = all_of(
        quicksum(mw[t] for mw in held["up"].values()) + lacking_mw + surplus_mw(t) - m.headroom_mw[t] >= 0
        for t, lacking_mw in m.no_headroom_mw.items()
    )
    return shape.slack_cost * quicksum(m.no_headroom_mw.values())
