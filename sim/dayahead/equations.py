"""The equations that the designs' programs share, in Pyomo. Comments give the paper's symbols.

As in the paper, every inequality reads "... >= 0", so its dual is not negative. Line limits are in lines.py.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from pyomo.core import Block, ConcreteModel, Constraint, Objective, Var

from sim.dayahead import equipment, reserves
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
    given.up_reserve_mw, given.up_cost = (Var(layout.offering_up) for _ in range(2))
    given.down_reserve_mw, given.down_saving = (Var(layout.offering_down) for _ in range(2))
    given.available_mw, given.schedule_limit_mw, given.wind_cost = (Var(farms) for _ in range(3))
    given.demand_mw, given.curtailable_mw, given.curtailment_cost = (Var(loads) for _ in range(3))


def add_day_ahead_stage(m: ConcreteModel, layout: Layout, equipment_salt: int) -> None:
    """Stores and links take seven salts from `equipment_salt` on."""
    given, buses = m.given, range(len(layout.island_of_bus))
    m.generator_mw = day_ahead(given.capacity_mw, "generators", salt=0, is_free=True)  # p
    m.wind_mw = day_ahead(given.available_mw, "renewables", salt=1)  # w_sched
    m.day_ahead_export_mw = day_ahead(buses, is_free=True)  # sum of B (delta0_n - delta0_l)

    generation = summed_by(layout.generator_bus, lambda i: m.generator_mw[i])
    wind = summed_by(layout.farm_bus, lambda f: m.wind_mw[f])
    demand = summed_by(layout.load_bus, lambda j: given.demand_mw[j])
    stored = equipment.add_stores(m, layout, equipment_salt)
    linked = equipment.add_links(m, layout, equipment_salt + 5)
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
    m.up_mw = real_time(layout.offering_up, "generators", salt=3)  # r_u
    m.down_mw = real_time(layout.offering_down, "generators", salt=4)  # r_d
    m.spill_mw = real_time(m.wind_mw, "renewables", salt=5)  # w_spill
    m.curtailment_mw = real_time(given.demand_mw, "loads", salt=6)  # s
    m.real_time_export_mw = real_time(buses, is_free=True)  # sum of B (delta_n - delta_l)

    up, down = or_zero(m.up_mw), or_zero(m.down_mw)
    deployed = summed_by(layout.generator_bus, lambda i: up(i) - down(i))
    surplus = summed_by(layout.farm_bus, lambda f: given.available_mw[f] - m.wind_mw[f] - m.spill_mw[f])
    curtailed = summed_by(layout.load_bus, lambda j: m.curtailment_mw[j])
    m.real_time_balance = for_each(  # nu
        buses,
        lambda n: (
            deployed[n] + curtailed[n] + surplus[n] + m.day_ahead_export_mw[n] - m.real_time_export_mw[n] == 0
        ),
    )
    priced(m.real_time_balance)
    m.real_time_island = _exports_cancel(m.real_time_export_mw, layout)
    actions = (m.up_mw, m.down_mw, m.spill_mw, m.curtailment_mw)
    m.least_action = tie_rule(Rank.LEAST_ACTION, sum(mw for action in actions for mw in action.values()))


class Margins(NamedTuple):
    """The MW by which each row's action moves when the farms that it answers reach their margins."""

    shortfall: Term
    surplus: Term


NO_MARGINS = Margins(lambda _: 0, lambda _: 0)


def add_generator_limits(m: ConcreteModel, up_margins: Margins, down_margins: Margins) -> None:
    """Reserves and output stay within their limits. Each keeps room for the margin that pushes towards it."""
    given, up, down = m.given, or_zero(m.up_mw), or_zero(m.down_mw)
    m.up_floor = for_each(m.up_mw, lambda i: up(i) - up_margins.surplus(i) >= 0)  # y_u
    m.up_ceiling = for_each(
        m.up_mw, lambda i: given.up_reserve_mw[i] - up(i) - up_margins.shortfall(i) >= 0
    )  # x_u
    m.down_floor = for_each(m.down_mw, lambda i: down(i) - down_margins.shortfall(i) >= 0)  # y_d
    m.down_ceiling = for_each(  # x_d
        m.down_mw, lambda i: given.down_reserve_mw[i] - down(i) - down_margins.surplus(i) >= 0
    )

    def output(i: int) -> Any:
        return m.generator_mw[i] + up(i) - down(i)

    def lowest(i: int) -> Any:
        return output(i) - up_margins.surplus(i) - down_margins.surplus(i)

    def highest(i: int) -> Any:
        return output(i) + up_margins.shortfall(i) + down_margins.shortfall(i)

    flexible = sorted({*m.up_mw, *m.down_mw})
    m.output_floor = for_each(flexible, lambda i: lowest(i) - given.min_mw[i] >= 0)  # y
    m.output_ceiling = for_each(flexible, lambda i: given.capacity_mw[i] - highest(i) >= 0)  # x


def add_spill_limits(m: ConcreteModel, spilled_margin: Term, delivered_margin: Term) -> None:
    """A farm spills no less than nothing and no more than it has."""
    m.spill_floor = for_each(m.spill_mw, lambda f: m.spill_mw[f] - spilled_margin(f) >= 0)  # y_spill
    m.spill_ceiling = for_each(  # x_spill
        m.spill_mw, lambda f: m.given.available_mw[f] - m.spill_mw[f] - delivered_margin(f) >= 0
    )


def add_curtailment_limits(m: ConcreteModel, margins: Margins) -> None:
    curtailed = m.curtailment_mw
    m.curtailment_floor = for_each(curtailed, lambda j: curtailed[j] - margins.surplus(j) >= 0)  # y_s
    m.curtailment_ceiling = for_each(  # x_s
        curtailed, lambda j: m.given.curtailable_mw[j] - curtailed[j] - margins.shortfall(j) >= 0
    )


def day_ahead_cost(m: ConcreteModel) -> Any:
    """Of all that is scheduled but the wind, which bears its cost on what it delivers."""
    energy = sum(m.given.generator_cost[i] * m.generator_mw[i] for i in m.generator_mw)
    return energy + equipment.cost(m) + reserves.shortage_cost(m)


def action_cost(m: ConcreteModel) -> Any:
    given = m.given
    return (
        sum(given.up_cost[i] * m.up_mw[i] for i in m.up_mw)
        - sum(given.down_saving[i] * m.down_mw[i] for i in m.down_mw)
        + sum(given.curtailment_cost[j] * m.curtailment_mw[j] for j in m.curtailment_mw)
    )


def add_expected_cost(m: ConcreteModel) -> None:
    given = m.given
    wind_cost = sum(given.wind_cost[f] * (given.available_mw[f] - m.spill_mw[f]) for f in m.spill_mw)
    m.expected_cost = Objective(expr=day_ahead_cost(m) + wind_cost + action_cost(m))


def add_preferred_dispatch(m: ConcreteModel, preferred: Iterable[tuple[str, int, float]]) -> None:
    misses = [getattr(m, name)[key] - mw for name, key, mw in preferred if key in getattr(m, name, ())]
    m.distance_mw = day_ahead(range(len(misses)))
    m.distance_above = for_each(m.distance_mw, lambda k: m.distance_mw[k] - misses[k] >= 0)
    m.distance_below = for_each(m.distance_mw, lambda k: m.distance_mw[k] + misses[k] >= 0)
    m.least_distance = tie_rule(Rank.PREFERRED_DISPATCH, sum(m.distance_mw.values()))


def _exports_cancel(export_mw: Var, layout: Layout) -> Constraint:
    exports = summed_by(layout.island_of_bus, lambda n: export_mw[n])
    return for_each(exports, lambda island: exports[island] == 0)
