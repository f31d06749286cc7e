"""The paper's chance-constrained (DCCO) program, for symmetric errors. A control is the MW of margin it carries."""

from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Var

from scenarios.arrays import Flags, Floats
from scenarios.market.model import Hour
from settlement.actions import ANSWERS, SHED, SPILL, actions_of
from settlement.outcome import Controls
from sim.dayahead import equations
from sim.dayahead.algebra import for_each, or_zero
from sim.dayahead.equations import Margins
from sim.dayahead.farm_rule import add_farm_rule
from sim.dayahead.layout import Layout
from sim.dayahead.pairs import Pairs, Responders, add_answers
from sim.dayahead.staged import SolvedHour
from sim.lp.compiler import Program, kept_programs
from sim.lp.declarations import day_ahead, priced, sum_of_pairs
from sim.lp.highs import Solution
from sim.lp.ties import DualGoal
from sim.lp.weights import rising_by_name
from sim.schemes.cco.margins import MarginProgram, add_load_margins, cleaned, may_answer


def dcco_model(layout: Layout, balancing: str) -> ConcreteModel:
    m = ConcreteModel()
    equations.add_inputs(m, layout)
    equations.add_day_ahead_stage(m, layout, equipment_tie_seed=14)
    equations.add_real_time_stage(m, layout)
    _add_margins(m, layout, balancing)
    carried = {action: or_zero(m.component(f"{action.name}_margin_mw")) for action in ANSWERS}
    spill = Margins(or_zero(m.spill_margin_mw), lambda f: m.given.margin_mw[f] - m.spill_margin_mw[f])
    margins = {action: Margins(mw, mw) for action, mw in carried.items()} | {SPILL: spill}
    equations.add_action_limits(
        m, margins | add_load_margins(m, layout, m.answered_for_group_mw, margins[SHED])
    )
    equations.add_expected_cost(m)
    equations.add_preferred_dispatch(m, layout.preferred)
    add_farm_rule(m, layout, m.spill_mw)
    for constraint in (m.bus_margin, m.spill_floor, m.spill_ceiling):
        priced(constraint)
    return m


def _add_margins(m: ConcreteModel, layout: Layout, balancing: str) -> None:
    """Each farm's margin is curtailed by the farm or answered at a bus, by that bus's actions."""
    answering = set(_buses(layout, balancing).answering)
    m.given.margin_mw = Var(list(m.spill_mw))  # q
    carried: dict[int, Any] = dict.fromkeys(answering, 0)
    for action in ANSWERS:  # alpha_u q, alpha_d q and gamma q
        bus = layout.bus(action)
        margin_mw = day_ahead(
            (k for k in layout.offering(action) if bus[k] in answering),
            action.table,
            tie_seed=8 + action.tie_seeds[1],
        )
        m.add_component(f"{action.name}_margin_mw", margin_mw)
        for k, mw in margin_mw.items():
            carried[bus[k]] += mw
    m.spill_margin_mw = day_ahead(m.spill_mw, "renewables", tie_seed=8 + SPILL.tie_seeds[1])  # b = beta q
    # X[n, m] is the part of farm m's margin that bus n answers.
    m.answered_at_bus_mw = at_bus = sum_of_pairs(sorted(answering), "buses")  # the sum of X[n, m] over m
    for_farm = add_answers(m, len(layout.source_bus))  # the sum of X[n, m] over n

    m.bus_margin = for_each(sorted(answering), lambda n: carried[n] - at_bus[n] == 0)  # kappa
    m.farm_margin = for_each(
        m.spill_mw, lambda f: for_farm[f] + m.spill_margin_mw[f] - m.given.margin_mw[f] == 0
    )


def _buses(layout: Layout, balancing: str) -> Responders:
    buses, is_local = range(len(layout.island_of_bus)), balancing == "bus"
    allowed = may_answer(layout, balancing, buses, {*layout.reserve_buses, *layout.load_bus})
    allowed[layout.farm_bus, range(len(layout.farm_bus))] |= is_local
    return Responders.of(buses, allowed, tie_seed=12, group_first=is_local)


@kept_programs
def _compiled(layout: Layout, balancing: str) -> Program:
    return Program(dcco_model(layout, balancing))


class OneMargin(MarginProgram):
    def compiled(self) -> Program:
        return _compiled(self.layout, self.balancing)

    def margin_inputs(self) -> dict[str, Floats]:
        return {"margin_mw": self.shortfall_mw}

    def pairs(self) -> Pairs:
        either_way = np.ones(self.shortfall_mw.shape)
        return self.pairs_of({"buses": _buses(self.layout, self.balancing)}, (either_way, either_way), False)

    @cached_property
    def _pays_an_adder(self) -> Flags:
        return np.isin(self.program.rows["bus_margin"].keys, self.layout.reserve_buses)

    def adder_goals(self, chosen: Solution | None) -> tuple[list[DualGoal], list[DualGoal]]:
        adders = self.solver.duals_at("bus_margin")[self._pays_an_adder].ravel()
        by_name = DualGoal.least_positive_part(adders, rising_by_name(len(adders), tie_seed=4))
        return [DualGoal.least_positive_part(adders)], [by_name]

    def margin_prices(
        self, index: int, solved: SolvedHour, chosen: Solution, priced: Solution
    ) -> tuple[Floats, Floats]:
        kappa = self.program.rows["bus_margin"].of(solved.duals[:, 0], len(solved.day_ahead_price))
        # Where no generator is paid it, no rule has picked kappa. Take the least that stays optimal.
        assert self.solver.answers is not None
        slack = self.solver.answers.least_reduced_costs(priced, index - self.solver.first_hour)
        slack[self.layout.reserve_buses] = 0.0
        kappa = np.where(np.isfinite(slack), kappa - slack, 0.0)
        return kappa, kappa

    def controls(self, index: int, hour: Hour, solved: SolvedHour, chosen: Solution) -> Controls:
        """A responder takes its share of its bus's margin, of each farm's error that the bus answers."""
        answered_mw = cleaned(self.answer_mw(chosen, index, "buses"))
        bus_count = len(self.layout.island_of_bus)
        bus_factors = self.as_factors(answered_mw, self.shortfall_mw[index])

        actions, names = actions_of(hour), (f"{action.name}_margin_mw" for action in ANSWERS)
        by_kind = self.by_row(index, cleaned(solved.values[:, :1]), names)
        rows, carried_mw = actions.listed(zip(ANSWERS, by_kind, strict=True))
        bus = actions.bus[rows]
        bus_mw = np.bincount(bus, carried_mw[:, 0], bus_count)
        return Controls.of(rows, carried_mw / bus_mw[bus, None] * bus_factors[bus])
