"""What CCO's two programs share: a day's margins, who may answer them, and how a solution is read."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Day, Hour
from settlement.outcome import Controls
from sim.dayahead.day import DayProgram
from sim.dayahead.grid import Grid
from sim.dayahead.layout import Layout
from sim.dayahead.line_room import LineRoom
from sim.dayahead.staged import SolvedHour, StagedProgram
from sim.lp.highs import Solution
from sim.lp.solver import LinearProgram, RowTerms
from sim.lp.ties import DualGoal

NO_MARGIN_MW = 1e-9


class AffineRoom(LineRoom):
    """Each farm's margin may go either way: room = sum over farms of |D[l, m]|."""

    def room_mw(self, change_mw: Floats, hour: int) -> Floats:
        return np.abs(change_mw).sum(axis=1)

    def room(self, lp: LinearProgram, rises: Ints, falls: Ints, hour: int) -> RowTerms:
        return np.append(rises, falls), 1.0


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

    def sizes(self, margins_mw: tuple[Floats, Floats]) -> tuple[Floats, ...]:
        """The margins that must be in proportion for two farms to be pooled."""
        return margins_mw[:1]

    @abstractmethod
    def margin_inputs(self) -> dict[str, Floats]: ...

    @abstractmethod
    def line_room(self) -> LineRoom:
        """How the controls move line flows under system balancing."""

    def warm_up(self, staged: StagedProgram, hour: Hour) -> None:
        """Find a better first basis than none."""

    @abstractmethod
    def adder_goals(
        self, staged: StagedProgram, chosen: Solution | None
    ) -> tuple[list[DualGoal], list[DualGoal]]:
        """Goals for the smallest reserve adders, and goals that leave no tie among those.

        With no chosen dispatch, they are a guess.
        """

    @abstractmethod
    def margin_prices(self, index: int, solved: SolvedHour) -> tuple[Floats, Floats]:
        """By bus: what its margins are worth for each MW of up reserve, and of down reserve, that they hold."""

    @abstractmethod
    def controls(self, index: int, hour: Hour, values: Floats) -> Controls: ...

    def as_factors(self, carried_mw: Floats, margin_mw: Floats) -> Floats:
        """From MW of each pooled farm's margin (row x pool) to shares of each farm's error (row x farm)."""
        per_mw = np.divide(1, margin_mw, out=np.zeros_like(margin_mw), where=margin_mw > NO_MARGIN_MW)
        return (carried_mw * per_mw)[:, self.pools.renewables.pool]


def answering_pairs(
    layout: Layout, balancing: str, responders: Iterable[tuple[int, int]]
) -> list[tuple[int, int]]:
    """The (responder, farm) pairs in which the one may answer the other's error. A responder comes with its bus."""
    area_of_bus = layout.island_of_bus if balancing == "system" else range(len(layout.island_of_bus))
    farms_in: dict[int, list[int]] = {}
    for farm, bus in enumerate(layout.farm_bus):
        farms_in.setdefault(area_of_bus[bus], []).append(farm)
    return [(responder, farm) for responder, bus in responders for farm in farms_in.get(area_of_bus[bus], ())]


def controls_of(generators: Ints, up: Floats, down: Floats, loads: Ints, curtailment: Floats) -> Controls:
    """Spill takes the rest, so energy balances exactly, even for a farm with no margin that errs in a replay."""
    spill = 1 - up.sum(axis=0) - down.sum(axis=0) - curtailment.sum(axis=0)
    return Controls(generators, up, down, loads, curtailment, np.where(np.abs(spill) < 1e-12, 0.0, spill))


def cleaned(margin_mw: Floats) -> Floats:
    return np.where(margin_mw > NO_MARGIN_MW, margin_mw, 0.0)
