"""The banded market's program in Pyomo, and the room that its controls need on the lines.

Each band j of a farm's error is answered, as far as x[j], by actions that inject more or by those that inject less.
A shortfall that nobody answers is not sold a day ahead, and a surplus that nobody takes is curtailed. A load's
bands stand after the farms'. What nobody answers of them is shed or left uncovered, so each answer saves that cost.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Objective, Var

from scenarios.market.model import Day
from scenarios.wind.bands import SHORTFALL, SURPLUS, Bands
from settlement.actions import ANSWERS, Action, actions_in
from sim.dayahead import equations, store_room
from sim.dayahead.algebra import for_each, or_zero, summed_by
from sim.dayahead.day import DayProgram
from sim.dayahead.farm_rule import add_farm_rule
from sim.dayahead.grid import Grid
from sim.dayahead.layout import Layout
from sim.dayahead.line_room import LineRoom
from sim.dayahead.pairs import Pairs, Responders, add_answers, in_one_area
from sim.dayahead.tie_rules import Rank
from sim.lp.compiler import Program, kept_programs
from sim.lp.declarations import day_ahead, priced, sum_of_pairs, tie_rule

# A band that fills less than this is planned and priced as if it filled this much. Its costs would otherwise sink
# below the solver's tolerance, and its price would divide by zero.
LEAST_FILL = 1e-6


def _responders(layout: Layout, farm_of_band: Sequence[int], side: Sequence[float]) -> dict[str, Responders]:
    """Any responder in a farm's island may answer the bands on its side."""
    bus_of_band = [layout.source_bus[farm] for farm in farm_of_band]

    def of(action: Action) -> Responders:  # u, d or s
        bus, its_side = layout.bus(action), SHORTFALL if action.sign > 0 else SURPLUS
        is_near = in_one_area(layout.island_of_bus, bus, layout.offering(action), bus_of_band)
        return Responders.of(bus, is_near & np.equal(side, its_side), tie_seed=5 + action.tie_seeds[1])

    return {action.name: of(action) for action in ANSWERS}


def banded_model(layout: Layout, farm_of_band: tuple[int, ...], side: tuple[float, ...]) -> ConcreteModel:
    m = ConcreteModel()
    equations.add_inputs(m, layout)
    equations.add_day_ahead_stage(m, layout, equipment_tie_seed=9)
    given, bands, farms = m.given, range(len(side)), range(len(layout.farm_bus))
    given.width_mw, given.fill, given.band_wind_cost = (Var(bands) for _ in range(3))
    given.certain_mw = Var(farms)
    m.answered_mw = day_ahead(bands, tie_seed=3)  # x
    # Sold by a farm that has no bands in this hour.
    m.certain_wind_mw = day_ahead(farms, "renewables", tie_seed=4)
    for_band, kinds = add_answers(m, len(bands)), _responders(layout, farm_of_band, side)
    costs = [given.wind_cost[f] * m.wind_mw[f] for f in farms]
    costs += [side[j] * given.band_wind_cost[j] * m.answered_mw[j] for j in bands]

    full_mw = {}  # each responder's sum over the bands
    for action in ANSWERS:  # it bears its offer on what it expects to deliver
        kind, offer = action.name, equations.offer(m, action)
        full_mw[action] = sum_of_pairs(kinds[kind].answering, kind)
        m.add_component(f"{kind}_answer_mw", full_mw[action])
        m.add_component(f"expected_{kind}_mw", expected_mw := sum_of_pairs(full_mw[action], kind, "fill"))
        costs.extend(action.sign * offer[k] * expected_mw[k] for k in expected_mw)

    m.band_balance = priced(for_each(bands, lambda j: for_band[j] - m.answered_mw[j] == 0))  # rho
    m.band_ceiling = for_each(bands, lambda j: given.width_mw[j] - m.answered_mw[j] >= 0)
    backed = summed_by(farm_of_band, lambda j: m.answered_mw[j] if side[j] == SHORTFALL else 0)
    m.wind_backing = for_each(farms, lambda f: backed[f] + m.certain_wind_mw[f] - m.wind_mw[f] == 0)
    m.certain_ceiling = for_each(farms, lambda f: given.certain_mw[f] - m.certain_wind_mw[f] >= 0)

    store_room.add_booked_room(m, layout)
    store_room.add_booked_energy(m, layout)
    for action in ANSWERS:
        _add_limits(m, layout, action, full_mw)

    m.expected_cost = Objective(expr=equations.day_ahead_cost(m) + sum(costs))
    equations.add_preferred_dispatch(m, layout.preferred)
    imbalance = summed_by(farm_of_band, lambda j: side[j] * given.fill[j] * m.answered_mw[j])

    def spilled(f: int) -> Any:
        return given.available_mw[f] - m.wind_mw[f] - imbalance[f]

    answered = sum(given.fill[j] * m.answered_mw[j] for j in bands)
    m.least_action = tie_rule(Rank.EXPECTED_ACTION, answered + sum(map(spilled, farms)))
    add_farm_rule(m, layout, spilled)
    return m


def _add_limits(m: ConcreteModel, layout: Layout, action: Action, full_mw: dict[Action, Var]) -> None:
    """With all its bands full, an action keeps within its limit, and a generator's output within its range."""
    given, mw, most_mw = m.given, full_mw[action], equations.limit_mw(m, action)
    limited = (k for k in mw if (action, k) not in layout.whole_offers)
    m.add_component(f"{action.name}_ceiling", for_each(limited, lambda k: most_mw[k] - mw[k] >= 0))
    if action.table == "generators":
        same_way = [
            or_zero(full_mw[other]) for other in actions_in("generators") if other.sign == action.sign
        ]
        edge_mw = given.capacity_mw if action.sign > 0 else given.min_mw

        def room_mw(i: int) -> Any:
            return action.sign * (edge_mw[i] - m.generator_mw[i]) - sum(moved(i) for moved in same_way)

        m.add_component(f"{action.name}_output_limit", for_each(mw, lambda i: room_mw(i) >= 0))


@kept_programs
def _compiled(layout: Layout, farm_of_band: tuple[int, ...], side: tuple[float, ...]) -> Program:
    return Program(banded_model(layout, farm_of_band, side))


class BandedProgram(DayProgram):
    """Its bands are all the slots of each pooled farm that errs in any hour, so that most days share a layout."""

    def __init__(self, grid: Grid, day: Day, bands: Bands) -> None:
        widths_mw = np.moveaxis(bands.width_mw, -1, 0)
        filled_mw = widths_mw * np.moveaxis(bands.expected_fill, -1, 0)
        super().__init__(grid, day, [day.renewables.forecast_mw, *widths_mw, *filled_mw])
        farms, self._slot_side = self.sources, bands.side
        pooled_mw = np.stack([farms.total(slot_mw) for slot_mw in widths_mw], axis=-1)
        erring = np.flatnonzero(pooled_mw.any(axis=(0, 2)))
        self.farm_of_band, self.side = np.repeat(erring, len(bands.side)), np.tile(bands.side, len(erring))
        self.bus_of_band = np.array(self.layout.source_bus, np.int64)[self.farm_of_band]

        width_mw = pooled_mw[:, erring].reshape(day.hour_count, -1)
        fill = bands.expected_fill[:, farms.first[erring]].reshape(width_mw.shape)
        self.fill = np.where(width_mw > 0, fill.clip(LEAST_FILL), 0.0)  # hour x band
        inputs = self.inputs
        inputs["width_mw"], inputs["fill"] = width_mw, self.fill
        inputs["certain_mw"] = farms.total(bands.border_mw) * ~pooled_mw.any(axis=2)
        cost = np.hstack([inputs["wind_cost"], day.loads.curtailment_cost[:, day.uncertain_loads]])
        sign = np.where(self.farm_of_band < len(self.pools.renewables), 1.0, -self.side)
        inputs["band_wind_cost"] = sign * cost[:, self.farm_of_band] * self.fill

    def compiled(self) -> Program:
        return _compiled(self.layout, tuple(self.farm_of_band.tolist()), tuple(self.side.tolist()))

    def pairs(self) -> Pairs:
        kinds = _responders(self.layout, self.farm_of_band.tolist(), self.side.tolist())
        is_short = np.broadcast_to(self.side == SHORTFALL, self.fill.shape)
        is_gross = self.grid.market.settings.line_room == "gross"
        room = LineRoom(is_gross, 1.0 * is_short, 1.0 * ~is_short, True, len(self._slot_side))
        return Pairs(kinds, self.bus_of_band, self.fill > 0, self.inputs, room if len(self.side) else None)
