"""The commitment's program, in Pyomo: the day-ahead dispatch over a window's hours, with the units' rules.

`m.fleet[k]` says how many run. `m.wind[w]` is a dispatch, and the first of them is the schedule. Line limits are in
lines.py, a unit's own equations in units.py, and those of reserve in reserves.py. A function of `w` reads a window.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Block, ConcreteModel, Expression, NonNegativeReals, Objective, Var, quicksum

from scenarios.arrays import Floats
from sim.commitment import reserves, units
from sim.commitment.compiler import CompiledModel, all_of, between, given, hourly, up_to
from sim.commitment.shape import Shape
from sim.commitment.window import Window

Terms = defaultdict[Any, list[Any]]  # to be summed, by hour or by bus and hour


@lru_cache(maxsize=4)
def compiled(shape: Shape) -> CompiledModel:
    with PauseGC():
        return CompiledModel(commitment_model(shape))


def commitment_model(shape: Shape) -> ConcreteModel:
    m, hours = ConcreteModel(), shape.hours
    m.fleet, switching_cost = Block(range(len(shape.fleets))), []
    for u, fleet in zip(m.fleet.values(), shape.fleets, strict=True):
        units.add_switching(u, fleet, hours)
        switching_cost.append(units.add_switching_cost(u, fleet, hours))

    shared_mw: Terms = defaultdict(list)
    shared_cost: Terms = defaultdict(list)
    _add_minimum_outputs(m, shape, shared_mw, shared_cost)
    _add_stores(m, shape, shared_mw, shared_cost)
    _add_links(m, shape, shared_mw, shared_cost)

    m.wind = Block(range(len(shape.wind_weights)))
    injected, costs = zip(*(_add_dispatch(m, shape, wind, shared_mw) for wind in m.wind), strict=True)
    _add_other_ramps(m, shape)
    supplied_mw = [[mw for n in range(len(shape.island_of_bus)) for mw in injected[0][n, t]] for t in hours]
    shortage_cost = reserves.add_reserves(m, shape, supplied_mw)
    _add_totals(m, shape)

    def total(cost: Terms, hours: range = hours) -> Any:
        return quicksum(term for t in hours for term in cost[t])

    expected = quicksum(weight * total(cost) for weight, cost in zip(shape.wind_weights, costs, strict=True))
    m.cost = Objective(expr=quicksum(switching_cost) + total(shared_cost) + expected + shortage_cost)
    own = range(shape.own_hours)
    m.running_cost = Expression(expr=total(shared_cost, own) + total(costs[0], own))
    return m


def output_mw(m: ConcreteModel, row: int, t: int) -> Any:
    """What a generator outside a unit is scheduled to give."""
    above_mw = m.wind[0].above_mw[row, t]
    return m.min_mw[row, t] + above_mw if (row, t) in m.min_mw else above_mw


def _add_minimum_outputs(m: ConcreteModel, shape: Shape, injected: Terms, cost: Terms) -> None:
    for u, fleet in zip(m.fleet.values(), shape.fleets, strict=True):
        for offer in fleet.offers:
            for t in shape.hours:
                if offer.min_mw[t] or offer.idling_cost[t]:
                    injected[offer.bus, t].append(offer.min_mw[t] * u.on[t])
                    cost[t].append(offer.idling_cost[t] * u.on[t])

    def idling_cost(window: Window) -> Floats:
        rows, others = window.day.generators, [other.row for other in shape.others]
        return (rows.fixed_cost + rows.cost * rows.min_mw)[:, others].sum(axis=1)

    bus_of = {other.row: other.bus for other in shape.others if other.has_minimum}
    m.min_mw = hourly(bus_of, shape.hours, lambda w: w.day.generators.min_mw)
    m.idling_cost = given(shape.hours, read=idling_cost)
    for (row, t), mw in m.min_mw.items():
        injected[bus_of[row], t].append(mw)
    for t in shape.hours:
        cost[t].append(m.idling_cost[t])


def _add_stores(m: ConcreteModel, shape: Shape, injected: Terms, cost: Terms) -> None:
    stores, rows, hours = shape.stores, range(len(shape.stores)), shape.hours
    m.charge_mw = up_to(rows, hours, lambda w: w.day.storage.charge_mw)
    m.discharge_mw = up_to(rows, hours, lambda w: w.day.storage.discharge_mw)
    m.level_mwh = up_to(rows, hours, lambda w: w.day.storage.energy_mwh)
    m.overflow_mw = up_to(rows, hours, lambda w: w.day.storage.inflow_mw)
    m.inflow_mw = hourly(rows, hours, lambda w: w.day.storage.inflow_mw)
    m.start_mwh, m.end_mwh = given(rows, read=lambda w: w.start_mwh), given(rows, read=lambda w: w.end_mwh)

    def kept_mwh(k: int, t: int) -> Any:
        if t == 0 and stores[k].has_start:
            return m.start_mwh[k]
        return (1 - stores[k].standing_loss) * m.level_mwh[k, hours[t - 1]]

    m.store_balance = all_of(
        m.level_mwh[k, t]
        == kept_mwh(k, t)
        + stores[k].charge_efficiency * m.charge_mw[k, t]
        - m.discharge_mw[k, t] / stores[k].discharge_efficiency
        + m.inflow_mw[k, t]
        - m.overflow_mw[k, t]
        for k, t in m.level_mwh
    )
    m.store_end = all_of(m.level_mwh[k, hours[-1]] - m.end_mwh[k] >= 0 for k in rows)
    for k, t in m.level_mwh:
        injected[stores[k].bus, t].append(m.discharge_mw[k, t] - m.charge_mw[k, t])
        cost[t].append(stores[k].cost[t] * m.discharge_mw[k, t])


def _add_links(m: ConcreteModel, shape: Shape, injected: Terms, cost: Terms) -> None:
    m.forward_mw = up_to(range(len(shape.links)), shape.hours, lambda w: w.day.links.limit_mw)
    m.backward_mw = up_to(range(len(shape.links)), shape.hours, lambda w: w.day.links.reverse_limit_mw)
    for k, t in m.forward_mw:
        link, forward, backward = shape.links[k], m.forward_mw[k, t], m.backward_mw[k, t]
        injected[link.from_bus, t].append(link.efficiency * backward - forward)
        injected[link.to_bus, t].append(link.efficiency * forward - backward)
        cost[t].append(link.cost[t] * (forward + backward))


def _add_dispatch(m: ConcreteModel, shape: Shape, wind: int, shared_mw: Terms) -> tuple[Terms, Terms]:
    """Serve the load in one wind. Returns what is injected, and the cost."""
    d, hours, buses = m.wind[wind], shape.hours, range(len(shape.island_of_bus))
    injected = defaultdict(list, {place: list(terms) for place, terms in shared_mw.items()})
    cost: Terms = defaultdict(list)

    def load_mw(window: Window) -> Floats:
        return window.day.loads.demand_mw + window.winds[wind].more_demand_mw

    def sheddable_mw(window: Window) -> Floats:
        may_shed = np.array(hours)[:, None] >= (0 if wind else window.sheds_from)
        return np.where(may_shed, load_mw(window).clip(0), np.nan)

    supplies = list(_add_generation(m, shape, wind))
    d.wind_mw = up_to(range(len(shape.farms)), hours, lambda w: w.winds[wind].available_mw)
    d.shed_mw = up_to(range(len(shape.loads)), hours, sheddable_mw)
    d.dumped_mw = Var(buses, hours[shape.dumps_from[wind] :], within=NonNegativeReals)
    for sellers, sold_mw in ((shape.farms, d.wind_mw), (shape.loads, d.shed_mw)):
        supplies += ((sellers[k].bus, t, mw, sellers[k].cost[t]) for (k, t), mw in sold_mw.items())
    supplies += ((n, t, -mw, -shape.slack_cost) for (n, t), mw in d.dumped_mw.items())
    for bus, t, mw, price in supplies:
        injected[bus, t].append(mw)
        cost[t].append(price * mw)

    d.demand_mw = given(buses, hours, read=lambda w: w.grid.network.at_buses(w.day.loads.bus, load_mw(w).T))
    d.export_mw = Var(buses, hours)
    d.balance = all_of(
        quicksum(injected[n, t]) - export_mw - d.demand_mw[n, t] == 0
        for (n, t), export_mw in d.export_mw.items()
    )
    islands = [[n for n in buses if shape.island_of_bus[n] == i] for i in sorted(set(shape.island_of_bus))]
    d.island = all_of(quicksum(d.export_mw[n, t] for n in island) == 0 for island in islands for t in hours)
    return injected, cost


def _add_generation(m: ConcreteModel, shape: Shape, wind: int) -> Iterator[tuple[int, int, Any, float]]:
    """What generators give above their minimum, as bus, hour, MW and price."""
    d, hours, others = m.wind[wind], shape.hours, [other.row for other in shape.others]
    offers = [offer for fleet in shape.fleets for offer in fleet.offers]
    of_units = [(offer.row, t) for offer in offers for t in hours if offer.range_mw[t]]

    def bounds(window: Window) -> tuple[float, Floats]:
        range_mw = (window.day.generators.capacity_mw - window.day.generators.min_mw)[:, others].T
        return 0.0, np.append(np.full(len(of_units), np.inf), np.where(range_mw != 0, range_mw, np.nan))

    d.above_mw = between(of_units + [(row, t) for row in others for t in hours], read=bounds)
    sellers = {its.row: its for its in offers} | {its.row: its for its in shape.others}
    yield from ((sellers[row].bus, t, mw, sellers[row].cost[t]) for (row, t), mw in d.above_mw.items())
    d.fleet = Block(range(len(shape.fleets)))
    for k, fleet in enumerate(shape.fleets):
        units.add_offer_ceilings(
            d.fleet[k], m.fleet[k], fleet, d.above_mw, hours, not wind and fleet.has_limits
        )
        if wind and fleet.rules.quick_start:
            for t, mw, price in units.add_quick_start(d.fleet[k], m.fleet[k], fleet, hours):
                yield fleet.offers[0].bus, t, mw, price


def _add_other_ramps(m: ConcreteModel, shape: Shape) -> None:
    """Those of generators outside a unit. An unknown output before the first hour leaves that hour free."""
    d, rows = m.wind[0], [other.row for other in shape.others if other.is_ramped]

    def bounds(window: Window) -> tuple[Floats, Floats]:
        return -window.day.generators.ramp_down_mw[:, rows].T, window.day.generators.ramp_up_mw[:, rows].T

    d.before_mw = given(rows, read=lambda w: w.generator_before_mw[rows])
    d.rise_mw = between(rows, shape.hours, read=bounds)
    d.ramp = all_of(
        rise_mw == output_mw(m, row, t) - (output_mw(m, row, t - 1) if t else d.before_mw[row])
        for (row, t), rise_mw in d.rise_mw.items()
    )


def _add_totals(m: ConcreteModel, shape: Shape) -> None:
    """What priorities.py ranks plans by. Foresight may shed load in any hour, so that is no last resort to it."""
    d, is_firm = m.wind[0], [np.isinf(need.shortage_cost) for need in shape.requirements]
    m.shed_is_last_resort = given(read=lambda w: w.sheds_from > 0)
    terms = {
        "unbalanced_mwh": [*d.dumped_mw.values(), m.shed_is_last_resort * quicksum(d.shed_mw.values())],
        "firm_shortage_mwh": [mw for (r, _), mw in m.shortage_mw.items() if is_firm[r]],
        "shortage_mwh": [mw for (_, t), mw in m.shortage_mw.items() if t < shape.own_hours],
    }
    for name in terms:
        m.add_component(name, Var(within=NonNegativeReals))
    m.totals = all_of(m.component(name) == quicksum(mw) for name, mw in terms.items())
