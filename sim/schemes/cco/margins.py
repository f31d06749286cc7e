"""What CCO's two programs share: a day's margins, who may answer them, and how a solution is read."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from pyomo.core import ConcreteModel, Var

from scenarios.arrays import Flags, Floats
from scenarios.market.model import Day, Hour
from settlement.actions import SHED, UNCOVERED, Action, actions_of
from settlement.outcome import Controls
from sim.dayahead.algebra import for_each, or_zero
from sim.dayahead.day import DayProgram
from sim.dayahead.dispatch import cheapest_plan
from sim.dayahead.equations import Margins
from sim.dayahead.grid import Grid
from sim.dayahead.layout import Layout
from sim.dayahead.line_room import LineRoom
from sim.dayahead.network import sum_by
from sim.dayahead.pairs import Pairs, Responders, in_one_area
from sim.dayahead.staged import SolvedHour
from sim.dayahead.warm_start import Plan
from sim.lp.declarations import day_ahead, priced
from sim.lp.highs import Solution
from sim.lp.ties import DualGoal

NO_MARGIN_MW = 1e-9


def may_answer(layout: Layout, balancing: str, bus: Sequence[int], rows: Collection[int]) -> Flags:
    """As row x source. A farm is answered from its bus or its island, and a load always from its island."""
    islands, farm_count = layout.island_of_bus, len(layout.farm_bus)
    of_farms = in_one_area(
        islands if balancing == "system" else range(len(islands)), bus, rows, layout.farm_bus
    )
    return np.hstack([of_farms, in_one_area(islands, bus, rows, layout.source_bus[farm_count:])])


def add_load_margins(
    m: ConcreteModel, layout: Layout, answered_mw: Var, shed: Margins
) -> dict[Action, Margins]:
    """What others do not answer of a load's margin is shed or left uncovered. `shed` is what it carries for others."""
    source = {load: n for n, load in enumerate(layout.offering(UNCOVERED), len(layout.farm_bus))}
    m.given.load_margin_mw = margin_mw = Var(list(source.values()))  # q
    m.own_shed_margin_mw = day_ahead(source, "loads", tie_seed=41)
    m.uncovered_margin_mw = day_ahead(source, "loads", tie_seed=42)
    own, uncovered = or_zero(m.own_shed_margin_mw), or_zero(m.uncovered_margin_mw)
    m.load_margin = priced(
        for_each(source, lambda j: answered_mw[source[j]] + own(j) + uncovered(j) - margin_mw[source[j]] == 0)
    )
    return {
        # It can always shed its own excess, so that raises its ceiling.
        SHED: Margins(lambda j: shed.shortfall(j) - own(j), lambda j: shed.surplus(j) + own(j)),
        UNCOVERED: Margins(uncovered, lambda j: margin_mw[source[j]] - uncovered(j)),
    }


class MarginProgram(DayProgram, ABC):
    """`margins_mw` are q- and q+, as hour x source. The names in `unpooled` keep variables of their own."""

    def __init__(
        self, grid: Grid, day: Day, margins_mw: tuple[Floats, Floats], unpooled: Collection[str] = ()
    ) -> None:
        super().__init__(grid, day, [day.renewables.forecast_mw, *self.sizes(margins_mw)], unpooled)
        self.balancing, self.farm_bus = (
            grid.market.settings.balancing,
            np.array(self.layout.source_bus, np.int64),
        )
        self.shortfall_mw, self.surplus_mw = map(self.sources.total, margins_mw)
        self.inputs |= self.margin_inputs() | {"load_margin_mw": self.shortfall_mw}
        self._firm_mw, self._unpooled = (
            (day.sources.forecast_mw - margins_mw[0]).clip(0)[:, : len(day.renewables)],
            unpooled,
        )
        self.solver = self.staged(self.pairs())

    def rough_plan(self) -> Plan:
        """As if every farm curtailed its own margin."""
        return cheapest_plan(self.grid, self.day, self._firm_mw, self._unpooled)

    def answer_mw(self, chosen: Solution, index: int, kind: str) -> Floats:
        assert self.solver.answers is not None
        return self.solver.answers.mw(chosen, index - self.solver.first_hour, kind)

    def sizes(self, margins_mw: tuple[Floats, Floats]) -> tuple[Floats, ...]:
        """The margins that must be in proportion for two farms to be pooled."""
        return margins_mw[:1]

    @abstractmethod
    def margin_inputs(self) -> dict[str, Floats]: ...

    @abstractmethod
    def pairs(self) -> Pairs: ...

    def pairs_of(
        self, kinds: Mapping[str, Responders], shares: tuple[Floats, Floats], ignores_counterflow: bool
    ) -> Pairs:
        room = LineRoom(self.grid.market.settings.line_room == "gross", *shares, ignores_counterflow)
        errs = self.shortfall_mw + self.surplus_mw > 0
        crosses_lines = errs[:, 0 if self.balancing == "system" else len(self.pools.renewables) :].any()
        return Pairs(kinds, self.farm_bus, errs, self.inputs, room if crosses_lines else None)

    @abstractmethod
    def adder_goals(self, chosen: Solution | None) -> tuple[list[DualGoal], list[DualGoal]]:
        """Goals for the smallest reserve adders, and goals that leave no tie among those.

        With no chosen dispatch, they are a guess.
        """

    @abstractmethod
    def margin_prices(
        self, index: int, solved: SolvedHour, chosen: Solution, priced: Solution
    ) -> tuple[Floats, Floats]:
        """By bus: what its margins are worth for each MW of up reserve, and of down reserve, that they hold."""

    @abstractmethod
    def controls(self, index: int, hour: Hour, solved: SolvedHour, chosen: Solution) -> Controls: ...

    def as_factors(self, carried_mw: Floats, margin_mw: Floats) -> Floats:
        """From MW of each pooled farm's margin (row x pool) to shares of each farm's error (row x farm)."""
        per_mw = np.divide(1, margin_mw, out=np.zeros_like(margin_mw), where=margin_mw > NO_MARGIN_MW)
        return (carried_mw * per_mw)[:, self.sources.pool]

    def with_own_shed(self, index: int, hour: Hour, solved: SolvedHour, controls: Controls) -> Controls:
        """With the share of its own error that each load sheds."""
        loads = hour.uncertain_loads
        (own_mw,) = self.by_row(index, solved.values[:, 0], ["own_shed_margin_mw"])
        if not len(sheds := np.flatnonzero(cleaned(own_mw[loads]))):
            return controls
        carried_mw = (
            np.eye(len(self.sources))[len(self.pools.renewables) + sheds] * own_mw[loads[sheds], None]
        )
        shares = np.vstack([controls.shares, self.as_factors(carried_mw, self.shortfall_mw[index])])
        rows, at = np.unique(
            np.append(controls.rows, actions_of(hour).rows(SHED)[loads[sheds]]), return_inverse=True
        )
        return Controls.of(rows, sum_by(at, shares, len(rows)))


def cleaned(margin_mw: Floats) -> Floats:
    return np.where(margin_mw > NO_MARGIN_MW, margin_mw, 0.0)
