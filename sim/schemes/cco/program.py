"""The deterministic chance-constrained (DCCO) program, with each control stated as the MW of margin it carries."""

from __future__ import annotations

from pyomo.core import ConcreteModel, NonNegativeReals, Var

from sim.dayahead import equations
from sim.dayahead.equations import for_each, or_zero, summed_by
from sim.dayahead.layout import Layout


def dcco_model(layout: Layout, balancing: str) -> ConcreteModel:
    m = ConcreteModel()
    equations.add_inputs(m, layout)
    equations.add_day_ahead_stage(m, layout)
    equations.add_real_time_stage(m, layout)
    _add_margins(m, layout, balancing)
    equations.add_generator_limits(m, or_zero(m.up_margin_mw), or_zero(m.down_margin_mw))
    equations.add_spill_limits(
        m, or_zero(m.spill_margin_mw), lambda f: m.given.margin_mw[f] - m.spill_margin_mw[f]
    )
    equations.add_curtailment_limits(m, or_zero(m.curtailment_margin_mw))
    equations.add_expected_cost(m)
    equations.add_tie_breakers(m, layout.preferred)
    return m


def _add_margins(m: ConcreteModel, layout: Layout, balancing: str) -> None:
    """Each farm's margin is spilled by the farm or answered at a bus, by that bus's generators and loads."""
    pairs = _answering_pairs(layout, balancing)
    answering = {bus for bus, _ in pairs}
    keys = [bus * len(layout.farm_bus) + farm for bus, farm in pairs]

    def margins(rows: Var, bus_of: tuple[int, ...]) -> Var:
        return Var([row for row in rows if bus_of[row] in answering], within=NonNegativeReals)

    m.given.margin_mw = Var(list(m.spill_mw))  # q
    m.up_margin_mw = margins(m.up_mw, layout.generator_bus)  # alpha_u q
    m.down_margin_mw = margins(m.down_mw, layout.generator_bus)  # alpha_d q
    m.curtailment_margin_mw = margins(m.curtailment_mw, layout.load_bus)  # gamma q
    m.spill_margin_mw = Var(list(m.spill_mw), within=NonNegativeReals)  # b = beta q
    m.answered_mw = Var(keys, within=NonNegativeReals)  # X[n, m], keyed by n * farms + m

    up, down = or_zero(m.up_margin_mw), or_zero(m.down_margin_mw)
    by_generators = summed_by(layout.generator_bus, lambda i: up(i) + down(i))
    by_loads = summed_by(layout.load_bus, or_zero(m.curtailment_margin_mw))
    at_bus = summed_by((bus for bus, _ in pairs), lambda k: m.answered_mw[keys[k]])
    for_farm = summed_by((farm for _, farm in pairs), lambda k: m.answered_mw[keys[k]])
    m.bus_margin = for_each(
        sorted(answering), lambda n: by_generators[n] + by_loads[n] - at_bus[n] == 0
    )  # kappa
    m.farm_margin = for_each(
        m.spill_mw, lambda f: for_farm[f] + m.spill_margin_mw[f] - m.given.margin_mw[f] == 0
    )


def _answering_pairs(layout: Layout, balancing: str) -> list[tuple[int, int]]:
    """The (bus, farm) pairs in which the bus may answer the farm's error."""
    farms = list(enumerate(layout.farm_bus))
    if balancing == "bus":
        return [(bus, farm) for farm, bus in farms]
    island = layout.island_of_bus
    staffed = sorted({*layout.generator_bus, *layout.load_bus})
    return [(bus, farm) for bus in staffed for farm, home in farms if island[bus] == island[home]]
