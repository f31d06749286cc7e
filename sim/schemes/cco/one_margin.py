"""The paper's chance-constrained (DCCO) program, for symmetric errors. A control is the MW of margin it carries."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from pyomo.core import ConcreteModel, Var

from scenarios.arrays import Flags, Floats, Ints
from scenarios.market.model import Hour
from settlement.outcome import Controls
from sim.dayahead import equations
from sim.dayahead.algebra import for_each, or_zero, summed_by
from sim.dayahead.equations import Margins
from sim.dayahead.farm_rule import add_farm_rule
from sim.dayahead.layout import Layout
from sim.dayahead.pairs import Pairs, Responders, add_answers, in_one_area
from sim.dayahead.staged import SolvedHour
from sim.lp.compiler import Program, kept_programs
from sim.lp.declarations import day_ahead, priced, sum_of_pairs
from sim.lp.highs import Solution
from sim.lp.ties import DualGoal
from sim.lp.weights import rising_by_name
from sim.schemes.cco.margins import MarginProgram, area_of_bus, cleaned, controls_of


def dcco_model(layout: Layout, balancing: str) -> ConcreteModel:
    m = ConcreteModel()
    equations.add_inputs(m, layout)
    equations.add_day_ahead_stage(m, layout, equipment_salt=14)
    equations.add_real_time_stage(m, layout)
    _add_margins(m, layout, balancing)
    up, down, curtailment = (
        Margins(or_zero(carried), or_zero(carried))
        for carried in (m.up_margin_mw, m.down_margin_mw, m.curtailment_margin_mw)
    )
    equations.add_generator_limits(m, up, down)
    equations.add_spill_limits(
        m, or_zero(m.spill_margin_mw), lambda f: m.given.margin_mw[f] - m.spill_margin_mw[f]
    )
    equations.add_curtailment_limits(m, curtailment)
    equations.add_expected_cost(m)
    equations.add_preferred_dispatch(m, layout.preferred)
    add_farm_rule(m, layout, m.spill_mw)
    for constraint in (m.bus_margin, m.spill_floor, m.spill_ceiling):
        priced(constraint)
    return m


def _add_margins(m: ConcreteModel, layout: Layout, balancing: str) -> None:
    """Each farm's margin is spilled by the farm or answered at a bus, by that bus's generators and loads."""
    answering = set(_buses(layout, balancing).answering)

    def margins(rows: Var, bus_of: tuple[int, ...], salt: int) -> Var:
        return day_ahead((row for row in rows if bus_of[row] in answering), rows.declared.table, salt=salt)

    m.given.margin_mw = Var(list(m.spill_mw))  # q
    m.up_margin_mw = margins(m.up_mw, layout.generator_bus, salt=8)  # alpha_u q
    m.down_margin_mw = margins(m.down_mw, layout.generator_bus, salt=9)  # alpha_d q
    m.curtailment_margin_mw = margins(m.curtailment_mw, layout.load_bus, salt=10)  # gamma q
    m.spill_margin_mw = day_ahead(m.spill_mw, "renewables", salt=11)  # b = beta q
    # X[n, m] is the part of farm m's margin that bus n answers.
    m.answered_at_bus_mw = at_bus = sum_of_pairs(sorted(answering), "buses")  # the sum of X[n, m] over m
    for_farm = add_answers(m, len(layout.farm_bus))  # the sum of X[n, m] over n

    up, down = or_zero(m.up_margin_mw), or_zero(m.down_margin_mw)
    by_generators = summed_by(layout.generator_bus, lambda i: up(i) + down(i))
    by_loads = summed_by(layout.load_bus, or_zero(m.curtailment_margin_mw))
    m.bus_margin = for_each(
        sorted(answering), lambda n: by_generators[n] + by_loads[n] - at_bus[n] == 0
    )  # kappa
    m.farm_margin = for_each(
        m.spill_mw, lambda f: for_farm[f] + m.spill_margin_mw[f] - m.given.margin_mw[f] == 0
    )


def _buses(layout: Layout, balancing: str) -> Responders:
    buses, is_local = range(len(layout.island_of_bus)), balancing == "bus"
    staffed = buses if is_local else {*layout.generator_bus, *layout.load_bus}
    may_answer = in_one_area(area_of_bus(layout, balancing), buses, staffed, layout.farm_bus)
    return Responders.of(buses, may_answer, salt=12, group_first=is_local)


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
        return np.isin(self.program.rows["bus_margin"].keys, self.layout.generator_bus)

    def adder_goals(self, chosen: Solution | None) -> tuple[list[DualGoal], list[DualGoal]]:
        adders = self.solver.duals_at("bus_margin")[self._pays_an_adder].ravel()
        by_name = DualGoal.least_positive_part(adders, rising_by_name(len(adders), salt=4))
        return [DualGoal.least_positive_part(adders)], [by_name]

    def margin_prices(
        self, index: int, solved: SolvedHour, chosen: Solution, priced: Solution
    ) -> tuple[Floats, Floats]:
        kappa = self.program.rows["bus_margin"].of(solved.duals[:, 0], len(solved.day_ahead_price))
        # Where no generator is paid it, no rule has picked kappa. Take the least that stays optimal.
        assert self.solver.answers is not None
        slack = self.solver.answers.least_reduced_costs(priced, index - self.solver.first_hour)
        slack[list(self.layout.generator_bus)] = 0.0
        kappa = np.where(np.isfinite(slack), kappa - slack, 0.0)
        return kappa, kappa

    def controls(self, index: int, hour: Hour, solved: SolvedHour, chosen: Solution) -> Controls:
        """A responder takes its share of its bus's margin, of each farm's error that the bus answers."""
        answered_mw, bus_count = (
            cleaned(self.answer_mw(chosen, index, "buses")),
            len(self.layout.island_of_bus),
        )
        bus_factors = self.as_factors(answered_mw, self.shortfall_mw[index])

        carried = ("up_margin_mw", "down_margin_mw", "curtailment_margin_mw")
        up_mw, down_mw, load_mw = self.by_row(index, cleaned(solved.values[:, 0]), carried)
        generator_bus, load_bus = hour.generators.bus, hour.loads.bus
        bus_mw = np.bincount(generator_bus, up_mw + down_mw, bus_count) + np.bincount(
            load_bus, load_mw, bus_count
        )

        def factors(rows: Ints, buses: Ints, mw: Floats) -> Floats:
            return (mw[rows] / bus_mw[buses[rows]])[:, None] * bus_factors[buses[rows]]

        generators, loads = np.flatnonzero(up_mw + down_mw), np.flatnonzero(load_mw)
        up, down = factors(generators, generator_bus, up_mw), factors(generators, generator_bus, down_mw)
        return controls_of(generators, up, down, loads, factors(loads, load_bus, load_mw))
