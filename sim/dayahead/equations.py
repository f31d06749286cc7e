"""The equations that the designs' programs share, in Pyomo. Comments give the paper's symbols.

As in the paper, every inequality reads "... >= 0", so its dual is not negative. Line limits are in lines.py.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pyomo.core import Block, ConcreteModel, Constraint, Objective, Var

from settlement.actions import ACTIONS, STORE_ACTIONS, UNCOVERED, Action, actions_in
from settlement.groups import KIND_OF_TABLE
from sim.dayahead import equipment, reserves, store_room
from sim.dayahead.algebra import Term, for_each, or_zero, summed_by
from sim.dayahead.layout import Layout
from sim.dayahead.tie_rules import Rank
from sim.lp.declarations import day_ahead, priced, real_time, tie_rule


def add_inputs(m: ConcreteModel, layout: Layout) -> None:
    """What changes from hour to hour. See compiler.py for why these are variables."""
    generators, farms, loads = (
        range(len(b)) for b in (layout.generator_bus, layout.farm_bus, layout.load_bus)
    )
    m.given = given = Block()
    given.capacity_mw, given.sellable_mw, given.min_mw, given.generator_cost = (
        Var(generators) for _ in range(4)
    )
    given.schedule_limit_mw, given.demand_mw = Var(farms), Var(loads)
    given.load_error_mw = Var(layout.offering(UNCOVERED))  # the forecast less the demand
    for action in ACTIONS:
        for name in action.inputs:
            given.add_component(name, Var(layout.offering(action)))


def power_mw(m: ConcreteModel, action: Action) -> Var:
    return m.component(f"{action.name}_mw")


def limit_mw(m: ConcreteModel, action: Action) -> Var:
    if action in STORE_ACTIONS:
        return m.component(f"booked_{action.name}_mw")
    return m.given.component(action.inputs[0])


def offer(m: ConcreteModel, action: Action) -> Var:
    return m.given.component(action.inputs[1])


def injected(m: ConcreteModel, layout: Layout, actions: Iterable[Action]) -> dict[int, Any]:
    """What these actions inject at each bus."""
    terms = [(layout.bus(a)[k], a.sign * mw) for a in actions for k, mw in power_mw(m, a).items()]
    return summed_by((bus for bus, _ in terms), lambda n: terms[n][1])


def add_day_ahead_stage(m: ConcreteModel, layout: Layout, equipment_tie_seed: int) -> None:
    """Stores and links take seven seeds from `equipment_tie_seed` on."""
    given, buses = m.given, range(len(layout.island_of_bus))
    m.generator_mw = day_ahead(given.capacity_mw, "generators", tie_seed=0, is_free=True)  # p
    m.wind_mw = day_ahead(given.available_mw, "renewables", tie_seed=1)  # w_sched
    m.day_ahead_export_mw = day_ahead(buses, is_free=True)  # sum of B (delta0_n - delta0_l)

    generation = summed_by(layout.generator_bus, lambda i: m.generator_mw[i])
    wind = summed_by(layout.farm_bus, lambda f: m.wind_mw[f])
    demand = summed_by(layout.load_bus, lambda j: given.demand_mw[j])
    stored = equipment.add_stores(m, layout, equipment_tie_seed)
    linked = equipment.add_links(m, layout, equipment_tie_seed + 5)
    m.day_ahead_balance = for_each(  # lambda
        buses,
        lambda n: generation[n] + wind[n] + stored[n] + linked[n] - m.day_ahead_export_mw[n] - demand[n] == 0,
    )
    priced(m.day_ahead_balance)
    m.day_ahead_island = _exports_cancel(m.day_ahead_export_mw, layout)
    m.schedule_floor = for_each(m.generator_mw, lambda i: m.generator_mw[i] - given.min_mw[i] >= 0)
    m.schedule_ceiling = for_each(
        m.generator_mw, lambda i: given.sellable_mw[i] - m.generator_mw[i] >= 0
    )  # rho
    m.wind_schedule_ceiling = for_each(
        m.wind_mw, lambda f: given.schedule_limit_mw[f] - m.wind_mw[f] >= 0
    )  # mu
    equipment.add_ramps(m, layout)
    equipment.add_least_use(m)
    reserves.add_requirements(m, layout)
    reserves.add_unit_limits(m, layout)


def add_real_time_stage(m: ConcreteModel, layout: Layout) -> None:
    given, buses = m.given, range(len(layout.island_of_bus))
    for action in ACTIONS:  # r_u, r_d, w_spill and s
        m.add_component(
            f"{action.name}_mw",
            real_time(layout.offering(action), action.table, tie_seed=action.tie_seeds[0]),
        )
    store_room.add_booked_room(m, layout)
    store_room.add_booked_energy(m, layout)
    m.real_time_export_mw = real_time(buses, is_free=True)  # sum of B (delta_n - delta_l)

    acted = injected(m, layout, ACTIONS)
    unsold = summed_by(layout.farm_bus, lambda f: given.available_mw[f] - m.wind_mw[f])
    for j, surplus_mw in given.load_error_mw.items():
        unsold[layout.load_bus[j]] += surplus_mw
    m.real_time_balance = for_each(  # nu
        buses, lambda n: acted[n] + unsold[n] + m.day_ahead_export_mw[n] - m.real_time_export_mw[n] == 0
    )
    priced(m.real_time_balance)
    m.real_time_island = _exports_cancel(m.real_time_export_mw, layout)
    m.least_action = tie_rule(Rank.LEAST_ACTION, sum(mw for a in ACTIONS for mw in power_mw(m, a).values()))


class Margins(NamedTuple):
    """The MW by which each row's action moves when the farms that it answers reach their margins."""

    shortfall: Term
    surplus: Term


NO_MARGINS = Margins(lambda _: 0, lambda _: 0)


def add_action_limits(m: ConcreteModel, margins: Mapping[Action, Margins]) -> None:
    """These actions, and generators' output, stay within their limits."""
    for table in KIND_OF_TABLE:
        its = {action: margins[action] for action in actions_in(table) if action in margins}
        for action in its:
            _add_floor_and_ceiling(m, action, its[action])
        if table == "generators":
            _add_output_limits(m, its)


def _add_floor_and_ceiling(m: ConcreteModel, action: Action, margins: Margins) -> None:
    """Each keeps room for the margin that pushes towards it. A shortfall raises an action that injects."""
    mw, most_mw = power_mw(m, action), limit_mw(m, action)
    rise, fall = margins if action.sign > 0 else reversed(margins)
    m.add_component(
        f"{action.name}_floor", for_each(mw, lambda k: mw[k] - fall(k) >= 0)
    )  # y_u, y_d, y_spill, y_s
    m.add_component(
        f"{action.name}_ceiling", for_each(mw, lambda k: most_mw[k] - mw[k] - rise(k) >= 0)
    )  # x_u, ...


def _add_output_limits(m: ConcreteModel, margins: Mapping[Action, Margins]) -> None:
    given, acting = m.given, {action: or_zero(power_mw(m, action)) for action in margins}

    def output(i: int) -> Any:
        return m.generator_mw[i] + sum(action.sign * mw(i) for action, mw in acting.items())

    def lowest(i: int) -> Any:
        return output(i) - sum(its.surplus(i) for its in margins.values())

    def highest(i: int) -> Any:
        return output(i) + sum(its.shortfall(i) for its in margins.values())

    flexible = sorted({i for action in margins for i in power_mw(m, action)})
    m.output_floor = for_each(flexible, lambda i: lowest(i) - given.min_mw[i] >= 0)  # y
    m.output_ceiling = for_each(flexible, lambda i: given.capacity_mw[i] - highest(i) >= 0)  # x


def day_ahead_cost(m: ConcreteModel) -> Any:
    """Of all that is scheduled but the wind, which bears its cost on what it delivers."""
    energy = sum(m.given.generator_cost[i] * m.generator_mw[i] for i in m.generator_mw)
    return energy + equipment.cost(m) + reserves.shortage_cost(m)


def action_cost(m: ConcreteModel, actions: Iterable[Action]) -> Any:
    return sum(a.sign * offer(m, a)[k] * mw for a in actions for k, mw in power_mw(m, a).items())


def add_expected_cost(m: ConcreteModel) -> None:
    """Curtailing wind saves a farm's cost. That of all its wind is a constant, and is left out."""
    m.expected_cost = Objective(expr=day_ahead_cost(m) + action_cost(m, ACTIONS))


def add_preferred_dispatch(m: ConcreteModel, preferred: Iterable[tuple[str, int, float]]) -> None:
    misses = [getattr(m, name)[key] - mw for name, key, mw in preferred if key in getattr(m, name, ())]
    m.distance_mw = day_ahead(range(len(misses)))
    m.distance_above = for_each(m.distance_mw, lambda k: m.distance_mw[k] - misses[k] >= 0)
    m.distance_below = for_each(m.distance_mw, lambda k: m.distance_mw[k] + misses[k] >= 0)
    m.least_distance = tie_rule(Rank.PREFERRED_DISPATCH, sum(m.distance_mw.values()))


def _exports_cancel(export_mw: Var, layout: Layout) -> Constraint:
    exports = summed_by(layout.island_of_bus, lambda n: export_mw[n])
    return for_each(exports, lambda island: exports[island] == 0)
