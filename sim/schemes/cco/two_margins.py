"""The chance-constrained program for skewed errors, in which a farm has a margin for each direction.

Margins no longer pool by bus, so each responder k has a factor for each farm m. It is stated in MW of the farm's mean
margin (q- + q+) / 2, which is the paper's q when the two are equal.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from pyomo.core import ConcreteModel, Var

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from settlement.actions import ANSWERS, SHED, SPILL, Action, actions_in, actions_of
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
from sim.lp.weights import irregular
from sim.schemes.cco.margins import MarginProgram, add_load_margins, cleaned, may_answer

_TRACE_MW = 1e-6  # a margin below this counts as none, and a smaller answer earns no adder
_RESERVES = [action for action in ANSWERS if action.is_reserve]


def _pushed(action: Action) -> list[list[str]]:
    """The limits that a reserve's answer pushes towards in a shortfall, and those in a surplus."""
    own = [f"{action.name}_ceiling", f"{action.name}_floor"][:: action.sign]
    shared = [["output_ceiling"], ["output_floor"]] if action.table == "generators" else [[], []]
    return [[limit, *others] for limit, others in zip(own, shared, strict=True)]


def two_margin_model(layout: Layout, balancing: str) -> ConcreteModel:
    m = ConcreteModel()
    equations.add_inputs(m, layout)
    equations.add_day_ahead_stage(m, layout, equipment_tie_seed=13)
    equations.add_real_time_stage(m, layout)
    margins = _add_factors(m, layout, balancing)
    given, own_mw = m.given, m.spill_margin_mw
    margins[SPILL] = Margins(
        lambda f: given.shortfall_share[f] * own_mw[f],  # b q-
        lambda f: given.shortfall_mw[f] - given.shortfall_share[f] * own_mw[f],  # (1 - b) q-
    )
    equations.add_action_limits(
        m, margins | add_load_margins(m, layout, m.answered_for_group_mw, margins[SHED])
    )
    equations.add_expected_cost(m)
    equations.add_preferred_dispatch(m, layout.preferred)
    add_farm_rule(m, layout, m.spill_mw)
    priced(m.spill_floor)
    priced(m.spill_ceiling)
    for action in _RESERVES:
        answering = {k for other in actions_in(action.table) for k in m.component(f"{other.name}_margin_mw")}
        for limit in chain(*_pushed(action)):
            priced(m.component(limit), answering)
    return m


def _add_factors(m: ConcreteModel, layout: Layout, balancing: str) -> dict[Action, Margins]:
    """Each farm's factors add up to one. Returns the margins of the actions that answer."""
    given, farms = m.given, range(len(layout.farm_bus))
    given.mean_margin_mw, given.shortfall_mw, given.own_margin_mw = (Var(farms) for _ in range(3))
    given.shortfall_share, given.surplus_share = Var(farms), Var(farms)  # q- and q+ over the mean margin
    m.spill_margin_mw = day_ahead(farms, "renewables", tie_seed=8)  # b
    for_farm = add_answers(m, len(layout.source_bus))

    def add_sums(kind: str, responders: Responders) -> Margins:
        sums = [
            sum_of_pairs(responders.answering, kind, weight)
            for weight in ("", "shortfall_share", "surplus_share")
        ]
        for name, total in zip(("margin", "shortfall", "surplus"), sums, strict=True):
            m.add_component(f"{kind}_{name}_mw", total)  # a preferred dispatch refers to the first
        return Margins(*map(or_zero, sums[1:]))

    kinds = _responders(layout, balancing)
    margins = {action: add_sums(action.name, kinds[action.name]) for action in ANSWERS}
    m.farm_margin = for_each(
        farms, lambda f: for_farm[f] + m.spill_margin_mw[f] - given.mean_margin_mw[f] == 0
    )
    m.own_margin = for_each(farms, lambda f: m.spill_margin_mw[f] - given.own_margin_mw[f] >= 0)
    return margins


def _responders(layout: Layout, balancing: str) -> dict[str, Responders]:
    """The factors au, ad and g."""

    def of(action: Action) -> Responders:
        bus, rows = layout.bus(action), layout.offering(action)
        return Responders.of(bus, may_answer(layout, balancing, bus, rows), tie_seed=9 + action.tie_seeds[1])

    return {action.name: of(action) for action in ANSWERS}


@kept_programs
def _compiled(layout: Layout, balancing: str) -> Program:
    return Program(two_margin_model(layout, balancing))


class TwoMargins(MarginProgram):
    def compiled(self) -> Program:
        return _compiled(self.layout, self.balancing)

    def sizes(self, margins_mw: tuple[Floats, Floats]) -> tuple[Floats, ...]:
        return margins_mw

    def margin_inputs(self) -> dict[str, Floats]:
        mean_mw = (self.shortfall_mw + self.surplus_mw) / 2
        shortfall, surplus = (
            np.divide(mw, mean_mw, out=np.ones_like(mw), where=mean_mw > 0)
            for mw in (self.shortfall_mw, self.surplus_mw)
        )
        lacks_a_margin = np.minimum(self.shortfall_mw, self.surplus_mw) < _TRACE_MW
        return {
            "mean_margin_mw": mean_mw,
            "shortfall_mw": self.shortfall_mw,
            "own_margin_mw": mean_mw * lacks_a_margin,
            "shortfall_share": shortfall,
            "surplus_share": surplus,
        }

    def pairs(self) -> Pairs:
        self._kinds = _responders(self.layout, self.balancing)
        return self.pairs_of(
            self._kinds, (self.inputs["shortfall_share"], self.inputs["surplus_share"]), True
        )

    def adder_goals(self, chosen: Solution | None) -> tuple[list[DualGoal], list[DualGoal]]:
        """The least sum of kappa over the answers that reserves give."""
        if chosen is None:
            return [], []
        smallest, by_name, solver = [], [], self.solver
        for action in _RESERVES:
            kind, tie_seed = action.name, action.tie_seeds[1]
            units, farms = self._kinds[kind].weight.nonzero()
            answer_mw = [
                self.answer_mw(chosen, solver.first_hour + n, kind)[units, farms] for n in solver.hours
            ]
            used, hour = np.nonzero(np.transpose(answer_mw) > _TRACE_MW)
            weights = (
                1
                + irregular(len(units) * len(solver.hours), tie_seed).reshape(-1, len(solver.hours))[
                    used, hour
                ]
            )
            for limit, member, share in self._kappa_terms(
                action, units[used], farms[used], solver.first_hour + hour
            ):
                at = solver.duals_at(limit)[member, hour]
                smallest.append(DualGoal.lowest(at, share))
                by_name.append(DualGoal.lowest(at, weights * share))
        return smallest, by_name

    def margin_prices(
        self, index: int, solved: SolvedHour, chosen: Solution, priced: Solution
    ) -> tuple[Floats, Floats]:
        """The largest kappa / q+ over the farms that a bus's up reserve answers; kappa / q- for down reserve."""
        prices = np.zeros((2, len(solved.day_ahead_price)))
        for action in _RESERVES:
            kind, is_down = action.name, action.sign < 0
            price, held = prices[int(is_down)], "shortfall_share" if is_down else "surplus_share"
            unit, farm = np.nonzero(self.answer_mw(chosen, index, kind) > _TRACE_MW)
            kappa = sum(
                share * solved.duals[self.program.rows[limit].at[member], 0]
                for limit, member, share in self._kappa_terms(action, unit, farm, index)
            )
            np.maximum.at(price, self._kinds[kind].bus[unit], kappa / self.inputs[held][index, farm])
        return prices[0], prices[1]

    def controls(self, index: int, hour: Hour, solved: SolvedHour, chosen: Solution) -> Controls:
        def factors(action: Action) -> Floats:
            pooled_mw = cleaned(self.answer_mw(chosen, index, action.name))
            by_row = getattr(self.pools, action.table).split(index, pooled_mw)
            return self.as_factors(by_row, self.inputs["mean_margin_mw"][index])

        return Controls.of(*actions_of(hour).listed((action, factors(action)) for action in ANSWERS))

    def _kappa_terms(
        self, action: Action, unit: Ints, farm: Ints, hour: Ints | int
    ) -> Iterator[tuple[str, Ints, Floats]]:
        """An answer that is given is worth what it costs: the duals of the limits it pushes, times its margins."""
        for limits, share in zip(_pushed(action), ("shortfall_share", "surplus_share"), strict=True):
            for limit in limits:
                yield (
                    limit,
                    np.searchsorted(self.program.rows[limit].keys, unit),
                    self.inputs[share][hour, farm],
                )
