"""The chance-constrained program for skewed errors, in which a farm has a margin for each direction.

Margins no longer pool by bus, so each responder k has a factor for each farm m. It is stated in MW of the farm's mean
margin (q- + q+) / 2, which is the paper's q when the two are equal.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Var

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from settlement.outcome import Controls
from sim.dayahead import equations
from sim.dayahead.algebra import for_each, summed_by
from sim.dayahead.equations import Margins
from sim.dayahead.farm_rule import add_farm_rule
from sim.dayahead.layout import Layout
from sim.dayahead.line_room import LineRoom
from sim.dayahead.staged import SolvedHour, StagedProgram
from sim.lp.compiler import Program
from sim.lp.declarations import day_ahead, priced
from sim.lp.highs import Solution
from sim.lp.solver import LinearProgram, RowTerms
from sim.lp.ties import DualGoal
from sim.lp.weights import irregular
from sim.schemes.cco.margins import MarginProgram, answering_pairs, cleaned, controls_of

_ANSWERS = ("up_answer_mw", "down_answer_mw", "curtailment_answer_mw")  # keyed by k * farms + m
_TRACE_MW = 1e-6  # a margin below this counts as none, and a smaller answer earns no adder
# The limits that a reserve's answer pushes towards in a shortfall, and those in a surplus.
_PUSHED = {
    "up_answer_mw": (("up_ceiling", "output_ceiling"), ("up_floor", "output_floor")),
    "down_answer_mw": (("down_floor", "output_ceiling"), ("down_ceiling", "output_floor")),
}


def two_margin_model(layout: Layout, balancing: str) -> ConcreteModel:
    m = ConcreteModel()
    equations.add_inputs(m, layout)
    equations.add_day_ahead_stage(m, layout, equipment_salt=13)
    equations.add_real_time_stage(m, layout)
    up, down, curtailment = _add_factors(m, layout, balancing)
    answering = {*m.up_margin_mw, *m.down_margin_mw}
    equations.add_generator_limits(m, up, down)
    given, own_mw = m.given, m.spill_margin_mw
    equations.add_spill_limits(
        m,
        lambda f: given.shortfall_share[f] * own_mw[f],  # b q-
        lambda f: given.shortfall_mw[f] - given.shortfall_share[f] * own_mw[f],  # (1 - b) q-
    )
    equations.add_curtailment_limits(m, curtailment)
    equations.add_expected_cost(m)
    equations.add_preferred_dispatch(m, layout.preferred)
    add_farm_rule(m, layout, lambda f: m.spill_mw[f])
    priced(m.spill_floor)
    priced(m.spill_ceiling)
    for limit in ("up_floor", "up_ceiling", "down_floor", "down_ceiling", "output_floor", "output_ceiling"):
        priced(m.component(limit), answering)
    return m


def _add_factors(m: ConcreteModel, layout: Layout, balancing: str) -> list[Margins]:
    """Each farm's factors add up to one. Returns the margins of up reserve, down reserve and curtailment."""
    given, farms = m.given, range(len(layout.farm_bus))
    given.mean_margin_mw, given.shortfall_mw, given.own_margin_mw = (Var(farms) for _ in range(3))
    given.shortfall_share, given.surplus_share = Var(farms), Var(farms)  # q- and q+ over the mean margin
    m.spill_margin_mw = day_ahead(farms, "renewables", salt=8)  # b
    for_farm: dict[int, Any] = dict(m.spill_margin_mw.items())

    def answers(name: str, total: str, rows: Var, bus_of: tuple[int, ...], salt: int) -> Margins:
        pairs = answering_pairs(layout, balancing, ((row, bus_of[row]) for row in rows))
        keys = [row * len(farms) + farm for row, farm in pairs]
        m.add_component(name, day_ahead(keys, salt=salt, by_pair=True))
        answer_mw, responders = list(m.component(name).values()), [row for row, _ in pairs]
        for (_, farm), mw in zip(pairs, answer_mw, strict=True):
            for_farm[farm] += mw
        setattr(
            m, total, summed_by(responders, lambda n: answer_mw[n])
        )  # what a preferred dispatch refers to
        shortfall = summed_by(responders, lambda n: given.shortfall_share[pairs[n][1]] * answer_mw[n])
        surplus = summed_by(responders, lambda n: given.surplus_share[pairs[n][1]] * answer_mw[n])
        return Margins(shortfall.__getitem__, surplus.__getitem__)

    margins = [
        answers("up_answer_mw", "up_margin_mw", m.up_mw, layout.generator_bus, 9),  # au
        answers("down_answer_mw", "down_margin_mw", m.down_mw, layout.generator_bus, 10),  # ad
        answers("curtailment_answer_mw", "curtailment_margin_mw", m.curtailment_mw, layout.load_bus, 11),  # g
    ]
    m.farm_margin = for_each(farms, lambda f: for_farm[f] - given.mean_margin_mw[f] == 0)
    m.own_margin = for_each(farms, lambda f: m.spill_margin_mw[f] - given.own_margin_mw[f] >= 0)
    return margins


@lru_cache(maxsize=8)
def _compiled(layout: Layout, balancing: str) -> Program:
    return Program(two_margin_model(layout, balancing))


@dataclass(frozen=True, eq=False)
class SkewedRoom(LineRoom):
    """room = sum over farms of max(D q-, -D q+), where D is the flow for each MW of the farm's shortfall."""

    shortfall_share: Floats  # hour x farm
    surplus_share: Floats

    ignores_counterflow = True
    changes_by_hour = True

    def room_mw(self, change_mw: Floats, hour: int) -> Floats:
        return (
            change_mw.clip(min=0) @ self.shortfall_share[hour]
            - change_mw.clip(max=0) @ self.surplus_share[hour]
        )

    def room(self, lp: LinearProgram, rises: Ints, falls: Ints, hour: int) -> RowTerms:
        return np.append(rises, falls), np.append(self.shortfall_share[hour], self.surplus_share[hour])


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

    def line_room(self) -> SkewedRoom:
        columns, bus, farm = [], [], []
        for name, bus_of in zip(
            _ANSWERS, (*[self.layout.generator_bus] * 2, self.layout.load_bus), strict=True
        ):
            responder, its_farm = self._pairs(name)
            columns.append(self.program.columns[name].at)
            bus.append(np.array(bus_of, np.int64)[responder])
            farm.append(its_farm)
        shares = self.inputs["shortfall_share"], self.inputs["surplus_share"]
        return SkewedRoom(
            np.concatenate(columns), np.concatenate(bus), np.concatenate(farm), self.farm_bus, *shares
        )

    def adder_goals(
        self, staged: StagedProgram, chosen: Solution | None
    ) -> tuple[list[DualGoal], list[DualGoal]]:
        """The least sum of kappa over the answers that reserves give."""
        if chosen is None:
            return [], []
        smallest, by_name = [], []
        for salt, name in enumerate(_PUSHED):
            answer_mw = chosen.values[staged.columns(name)]
            used, hour = np.nonzero(answer_mw > _TRACE_MW)
            weights = 1 + irregular(answer_mw.size, salt).reshape(answer_mw.shape)[used, hour]
            for limit, member, share in self._kappa_terms(name, used, staged.first_hour + hour):
                at = staged.duals_at(limit)[member, hour]
                smallest.append(DualGoal.lowest(at, share))
                by_name.append(DualGoal.lowest(at, weights * share))
        return smallest, by_name

    def margin_prices(self, index: int, solved: SolvedHour) -> tuple[Floats, Floats]:
        """The largest kappa / q+ over the farms that a bus's up reserve answers; kappa / q- for down reserve."""
        prices = np.zeros((2, len(solved.day_ahead_price)))
        for price, name, held in zip(prices, _PUSHED, ("surplus_share", "shortfall_share"), strict=True):
            used = np.flatnonzero(solved.values[self.program.columns[name].at, 0] > _TRACE_MW)
            kappa = sum(
                share * solved.duals[self.program.rows[limit].at[member], 0]
                for limit, member, share in self._kappa_terms(name, used, index)
            )
            unit, farm = (keys[used] for keys in self._pairs(name))
            buses = np.array(self.layout.generator_bus, np.int64)[unit]
            np.maximum.at(price, buses, kappa / self.inputs[held][index, farm])
        return prices[0], prices[1]

    def controls(self, index: int, hour: Hour, values: Floats) -> Controls:
        def factors(name: str, table: str) -> Floats:
            pools, farm_count = getattr(self.pools, table), len(self.farm_bus)
            answer_mw = self.program.columns[name].of(values, len(pools) * farm_count)
            by_row = pools.split(index, cleaned(answer_mw).reshape(len(pools), farm_count))
            return self.as_factors(by_row, self.inputs["mean_margin_mw"][index])

        up, down, curtailment = map(factors, _ANSWERS, ("generators", "generators", "loads"))
        generators, loads = np.flatnonzero((up + down).any(axis=1)), np.flatnonzero(curtailment.any(axis=1))
        return controls_of(generators, up[generators], down[generators], loads, curtailment[loads])

    def _pairs(self, name: str) -> tuple[Ints, Ints]:
        """The responder and the farm of each of a variable's members."""
        return np.divmod(self.program.columns[name].keys, max(len(self.farm_bus), 1))

    def _kappa_terms(self, name: str, used: Ints, hour: Ints | int) -> Iterator[tuple[str, Ints, Floats]]:
        """An answer that is given is worth what it costs: the duals of the limits it pushes, times its margins."""
        unit, farm = (keys[used] for keys in self._pairs(name))
        for limits, share in zip(_PUSHED[name], ("shortfall_share", "surplus_share"), strict=True):
            for limit in limits:
                yield (
                    limit,
                    np.searchsorted(self.program.rows[limit].keys, unit),
                    self.inputs[share][hour, farm],
                )
