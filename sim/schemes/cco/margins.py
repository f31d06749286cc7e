"""What CCO's two programs share: a day's margins, who may answer them, and how a solution is read."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.model import Day, Hour
from settlement.outcome import Controls
from sim.dayahead.day import DayProgram
from sim.dayahead.dispatch import cheapest_plan
from sim.dayahead.grid import Grid
from sim.dayahead.layout import Layout
from sim.dayahead.line_room import LineRoom
from sim.dayahead.pairs import Pairs, Responders
from sim.dayahead.staged import SolvedHour
from sim.dayahead.warm_start import Plan
from sim.lp.highs import Solution
from sim.lp.ties import DualGoal

NO_MARGIN_MW = 1e-9


def area_of_bus(layout: Layout, balancing: str) -> Sequence[int]:
    """A farm is answered from within its area."""
    return layout.island_of_bus if balancing == "system" else range(len(layout.island_of_bus))


class MarginProgram(DayProgram, ABC):
    """`margins_mw` are each farm's q- and q+, as hour x farm. The names in `unpooled` keep variables of their own."""

    def __init__(
        self, grid: Grid, day: Day, margins_mw: tuple[Floats, Floats], unpooled: Collection[str] = ()
    ) -> None:
        super().__init__(grid, day, [day.renewables.forecast_mw, *self.sizes(margins_mw)], unpooled)
        self.balancing, self.farm_bus = (
            grid.market.settings.balancing,
            np.array(self.layout.farm_bus, np.int64),
        )
        self.shortfall_mw, self.surplus_mw = map(self.pools.renewables.total, margins_mw)
        self.inputs |= self.margin_inputs()
        self._firm_mw, self._unpooled = (day.renewables.forecast_mw - margins_mw[0]).clip(0), unpooled
        self.solver = self.staged(self.pairs())

    def rough_plan(self) -> Plan:
        """As if every farm spilled its own margin."""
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
        crosses_lines = self.balancing == "system" and errs.any()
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
        return (carried_mw * per_mw)[:, self.pools.renewables.pool]


def cleaned(margin_mw: Floats) -> Floats:
    return np.where(margin_mw > NO_MARGIN_MW, margin_mw, 0.0)
