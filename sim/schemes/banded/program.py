"""The banded market's program in Pyomo, and the room that its controls need on the lines.

Each band j of a farm's error is answered, as far as x[j], by up reserve and curtailment or by down reserve. A shortfall
that nobody answers is not sold a day ahead, and a surplus that nobody takes is spilled.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, Objective, Var

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Day
from scenarios.wind.bands import SHORTFALL, SURPLUS, Bands
from sim.dayahead import equations
from sim.dayahead.algebra import for_each, summed_by
from sim.dayahead.day import DayProgram
from sim.dayahead.farm_rule import add_farm_rule
from sim.dayahead.grid import Grid
from sim.dayahead.layout import Layout
from sim.dayahead.line_room import LineRoom
from sim.dayahead.tie_rules import Rank
from sim.lp.compiler import Program
from sim.lp.declarations import day_ahead, priced, tie_rule
from sim.lp.solver import LinearProgram, RowTerms

# A band that fills less than this is planned and priced as if it filled this much. Its costs would otherwise sink
# below the solver's tolerance, and its price would divide by zero.
LEAST_FILL = 1e-6


class Answer(NamedTuple):
    """A way to answer a band. Its variable is keyed by responder * bands + band."""

    variable: str
    table: str
    side: float
    offer: str  # the input that holds its cost, or its saving
    salt: int


ANSWERS = UP, DOWN, CURTAILMENT = (
    Answer("up_answer_mw", "generators", SHORTFALL, "up_cost", 5),  # u
    Answer("down_answer_mw", "generators", SURPLUS, "down_saving", 6),  # d
    Answer("curtailment_answer_mw", "loads", SHORTFALL, "curtailment_cost", 7),  # s
)


def banded_model(layout: Layout, farm_of_band: tuple[int, ...], side: tuple[float, ...]) -> ConcreteModel:
    m = ConcreteModel()
    equations.add_inputs(m, layout)
    equations.add_day_ahead_stage(m, layout, equipment_salt=9)
    given, bands, farms = m.given, range(len(side)), range(len(layout.farm_bus))
    given.width_mw, given.fill, given.band_wind_cost = (Var(bands) for _ in range(3))
    given.certain_mw = Var(farms)
    m.answered_mw = day_ahead(bands, salt=3)  # x
    m.certain_wind_mw = day_ahead(
        farms, "renewables", salt=4
    )  # sold by a farm that has no bands in this hour
    for_band: dict[int, Any] = dict.fromkeys(bands, 0)
    costs = [given.wind_cost[f] * m.wind_mw[f] for f in farms]
    costs += [side[j] * given.band_wind_cost[j] * m.answered_mw[j] for j in bands]

    def answers(answer: Answer, responders: Any, bus_of: tuple[int, ...]) -> dict[int, Any]:
        """Add a variable for each responder and each band in its island. Returns each responder's sum."""
        island = layout.island_of_bus
        pairs = [
            (k, j)
            for k in responders
            for j in bands
            if side[j] == answer.side and island[bus_of[k]] == island[layout.farm_bus[farm_of_band[j]]]
        ]
        keys = [k * len(bands) + j for k, j in pairs]
        m.add_component(answer.variable, answer_mw := day_ahead(keys, salt=answer.salt, by_pair=True))
        given.add_component(f"expected_{answer.offer}", offer_times_fill := Var(keys))
        for key, (_, j) in zip(keys, pairs, strict=True):
            for_band[j] += answer_mw[key]
            costs.append(-answer.side * offer_times_fill[key] * answer_mw[key])
        return dict(summed_by((k for k, _ in pairs), lambda n: answer_mw[keys[n]]))

    up = answers(UP, layout.offering_up, layout.generator_bus)
    down = answers(DOWN, layout.offering_down, layout.generator_bus)
    curtailed = answers(CURTAILMENT, range(len(layout.load_bus)), layout.load_bus)

    m.band_balance = priced(for_each(bands, lambda j: for_band[j] - m.answered_mw[j] == 0))  # rho
    m.band_ceiling = for_each(bands, lambda j: given.width_mw[j] - m.answered_mw[j] >= 0)
    backed = summed_by(farm_of_band, lambda j: m.answered_mw[j] if side[j] == SHORTFALL else 0)
    m.wind_backing = for_each(farms, lambda f: backed[f] + m.certain_wind_mw[f] - m.wind_mw[f] == 0)
    m.certain_ceiling = for_each(farms, lambda f: given.certain_mw[f] - m.certain_wind_mw[f] >= 0)

    m.up_ceiling = for_each(up, lambda i: given.up_reserve_mw[i] - up[i] >= 0)
    m.output_ceiling = for_each(up, lambda i: given.capacity_mw[i] - m.generator_mw[i] - up[i] >= 0)
    m.down_ceiling = for_each(down, lambda i: given.down_reserve_mw[i] - down[i] >= 0)
    m.output_floor = for_each(down, lambda i: m.generator_mw[i] - down[i] - given.min_mw[i] >= 0)
    m.curtailment_ceiling = for_each(curtailed, lambda k: given.curtailable_mw[k] - curtailed[k] >= 0)

    m.expected_cost = Objective(expr=equations.day_ahead_cost(m) + sum(costs))
    equations.add_preferred_dispatch(m, layout.preferred)
    imbalance = summed_by(farm_of_band, lambda j: side[j] * given.fill[j] * m.answered_mw[j])

    def spilled(f: int) -> Any:
        return given.available_mw[f] - m.wind_mw[f] - imbalance[f]

    answered = sum(given.fill[j] * m.answered_mw[j] for j in bands)
    m.least_action = tie_rule(Rank.EXPECTED_ACTION, answered + sum(map(spilled, farms)))
    add_farm_rule(m, layout, spilled)
    return m


@lru_cache(maxsize=8)
def _compiled(layout: Layout, farm_of_band: tuple[int, ...], side: tuple[float, ...]) -> Program:
    return Program(banded_model(layout, farm_of_band, side))


@dataclass(frozen=True, eq=False)
class BandRoom(LineRoom):
    """room = sum over farms of t, where t >= the sum of max(D, 0) over the farm's bands on either side.

    The groups are bands, farm by farm. A surplus band's columns send power the other way, so its D changes sign.
    """

    side: Floats  # by slot

    ignores_counterflow = True

    def room_mw(self, change_mw: Floats, hour: int) -> Floats:
        added_mw = (-self.side * change_mw.reshape(len(change_mw), self._farm_count, len(self.side))).clip(0)
        is_short = self.side == SHORTFALL
        return np.maximum(added_mw @ is_short, added_mw @ ~is_short).sum(axis=1)

    def room(self, lp: LinearProgram, rises: Ints, falls: Ints, hour: int) -> RowTerms:
        is_short = self.side == SHORTFALL
        added = np.where(is_short, rises.reshape(self._farm_count, -1), falls.reshape(self._farm_count, -1))
        most = lp.add_columns(self._farm_count, 0.0, np.inf)  # t
        rows: list[list[RowTerms]] = [
            [(most[farm : farm + 1], 1.0), (added[farm, on_side], -1.0)]
            for farm in range(self._farm_count)
            for on_side in (is_short, ~is_short)
        ]
        lp.add_rows_of_terms(rows, 0.0, np.inf)
        return most, 1.0

    @property
    def _farm_count(self) -> int:
        return len(self.group_bus) // len(self.side)


class BandedProgram(DayProgram):
    """Its bands are all the slots of each pooled farm that errs in any hour, so that most days share a layout."""

    def __init__(self, grid: Grid, day: Day, bands: Bands) -> None:
        widths_mw = np.moveaxis(bands.width_mw, -1, 0)
        filled_mw = widths_mw * np.moveaxis(bands.expected_fill, -1, 0)
        super().__init__(grid, day, [day.renewables.forecast_mw, *widths_mw, *filled_mw])
        farms, self._slot_side = self.pools.renewables, bands.side
        pooled_mw = np.stack([farms.total(slot_mw) for slot_mw in widths_mw], axis=-1)
        erring = np.flatnonzero(pooled_mw.any(axis=(0, 2)))
        self.farm_of_band, self.side = np.repeat(erring, len(bands.side)), np.tile(bands.side, len(erring))
        self.bus_of_band = np.array(self.layout.farm_bus, np.int64)[self.farm_of_band]

        width_mw = pooled_mw[:, erring].reshape(day.hour_count, -1)
        fill = bands.expected_fill[:, farms.first[erring]].reshape(width_mw.shape)
        self.fill = np.where(width_mw > 0, fill.clip(LEAST_FILL), 0.0)  # hour x band
        inputs = self.inputs
        inputs["width_mw"], inputs["fill"] = width_mw, self.fill
        inputs["certain_mw"] = farms.total(bands.border_mw) * ~pooled_mw.any(axis=2)
        inputs["band_wind_cost"] = inputs["wind_cost"][:, self.farm_of_band] * self.fill
        for answer in ANSWERS:
            expected = inputs[answer.offer][:, :, None] * self.fill[:, None]
            inputs[f"expected_{answer.offer}"] = expected.reshape(day.hour_count, -1)

    def compiled(self) -> Program:
        return _compiled(self.layout, tuple(self.farm_of_band.tolist()), tuple(self.side.tolist()))

    def pairs(self, answer: Answer) -> tuple[Ints, Ints]:
        """The responder and the band of each of a variable's members."""
        return np.divmod(self.program.columns[answer.variable].keys, max(len(self.side), 1))

    def line_room(self) -> BandRoom | None:
        columns = np.concatenate([self.program.columns[answer.variable].at for answer in ANSWERS])
        if not len(columns):
            return None
        bus_of = {"generators": self.layout.generator_bus, "loads": self.layout.load_bus}
        bus = [np.array(bus_of[answer.table], np.int64)[self.pairs(answer)[0]] for answer in ANSWERS]
        band = [self.pairs(answer)[1] for answer in ANSWERS]
        return BandRoom(columns, np.concatenate(bus), np.concatenate(band), self.bus_of_band, self._slot_side)
