"""Stores, links and ramps in Pyomo. Every design schedules them a day ahead, and holds them in real time.

An hour's program reads the hour before through `hour_before` variables, which carry.py ties to it.
"""

from typing import Any

from pyomo.core import ConcreteModel, Var

from sim.dayahead.algebra import for_each, summed_by
from sim.dayahead.layout import Layout
from sim.dayahead.tie_rules import Rank
from sim.lp.declarations import day_ahead, hour_before, tie_rule


def add_stores(m: ConcreteModel, layout: Layout, tie_seed: int) -> dict[int, Any]:
    """Returns what the stores inject at each bus. Power is on the grid's side."""
    given, stores, rows = m.given, layout.stores, range(len(layout.stores))
    given.energy_mwh, given.least_level_mwh, given.most_level_mwh, given.inflow_mw = (
        Var(rows) for _ in range(4)
    )
    given.charge_limit_mw, given.discharge_limit_mw, given.storage_cost = (Var(rows) for _ in range(3))
    m.charge_mw, m.discharge_mw, m.overflow_mw = (
        day_ahead(rows, "storage", tie_seed=tie_seed + n) for n in range(3)
    )
    m.level_mwh = day_ahead(rows, "storage", tie_seed=tie_seed + 3, is_free=True)
    m.level_before_mwh = hour_before(m.level_mwh, rows, is_cyclic=True)

    m.store_balance = for_each(
        rows,
        lambda k: (
            (1 - stores[k].standing_loss) * m.level_before_mwh[k]
            + stores[k].charge_efficiency * m.charge_mw[k]
            - m.discharge_mw[k] / stores[k].discharge_efficiency
            + given.inflow_mw[k]
            - m.overflow_mw[k]
            - m.level_mwh[k]
            == 0
        ),
    )
    m.level_floor = for_each(rows, lambda k: m.level_mwh[k] - given.least_level_mwh[k] >= 0)
    m.level_ceiling = for_each(rows, lambda k: given.most_level_mwh[k] - m.level_mwh[k] >= 0)
    m.charge_ceiling = for_each(rows, lambda k: given.charge_limit_mw[k] - m.charge_mw[k] >= 0)
    m.discharge_ceiling = for_each(rows, lambda k: given.discharge_limit_mw[k] - m.discharge_mw[k] >= 0)
    m.overflow_ceiling = for_each(rows, lambda k: given.inflow_mw[k] - m.overflow_mw[k] >= 0)
    return summed_by((store.bus for store in stores), lambda k: m.discharge_mw[k] - m.charge_mw[k])


def add_links(m: ConcreteModel, layout: Layout, tie_seed: int) -> dict[int, Any]:
    """Returns what the links inject at each bus. Power is at the sending end."""
    given, links, rows = m.given, layout.links, range(len(layout.links))
    given.forward_limit_mw, given.backward_limit_mw, given.link_cost = (Var(rows) for _ in range(3))
    m.forward_mw, m.backward_mw = (day_ahead(rows, "links", tie_seed=tie_seed + n) for n in range(2))
    m.forward_ceiling = for_each(rows, lambda k: given.forward_limit_mw[k] - m.forward_mw[k] >= 0)
    m.backward_ceiling = for_each(rows, lambda k: given.backward_limit_mw[k] - m.backward_mw[k] >= 0)

    injected = summed_by(
        (link.from_bus for link in links), lambda k: links[k].efficiency * m.backward_mw[k] - m.forward_mw[k]
    )
    for k, link in enumerate(links):
        injected[link.to_bus] += link.efficiency * m.forward_mw[k] - m.backward_mw[k]
    return injected


def add_ramps(m: ConcreteModel, layout: Layout) -> None:
    """A ramp limits the schedule alone. Reserve comes on top of it."""
    given, rows = m.given, layout.ramped
    given.ramp_up_mw, given.ramp_down_mw = Var(rows), Var(rows)
    m.output_before_mw = hour_before(m.generator_mw, rows)

    def rise_mw(i: int) -> Any:
        return m.generator_mw[i] - m.output_before_mw[i]

    m.ramp_up = for_each(rows, lambda i: given.ramp_up_mw[i] - rise_mw(i) >= 0)
    m.ramp_down = for_each(rows, lambda i: given.ramp_down_mw[i] + rise_mw(i) >= 0)


def add_least_use(m: ConcreteModel) -> None:
    moved = (m.charge_mw, m.discharge_mw, m.forward_mw, m.backward_mw)
    m.least_use = tie_rule(Rank.LEAST_EQUIPMENT, sum(mw for variable in moved for mw in variable.values()))


def cost(m: ConcreteModel) -> Any:
    return sum(m.given.storage_cost[k] * m.discharge_mw[k] for k in m.discharge_mw) + sum(
        m.given.link_cost[k] * (m.forward_mw[k] + m.backward_mw[k]) for k in m.forward_mw
    )
