"""Clear a day of the chance-constrained market."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Day, Hour
from settlement.outcome import Controls, Duals, Recourse, Schedule
from settlement.prices import Prices, cco_prices
from sim.dayahead.diagnose import explain
from sim.dayahead.grid import Grid
from sim.dayahead.layout import Layout, lay_out, pooled_inputs
from sim.dayahead.lines import Answers
from sim.dayahead.pooling import Pools, pool_day
from sim.dayahead.two_stage import TwoStageProgram, read_recourse, read_schedule
from sim.lp.compiler import Program
from sim.lp.highs import NoSolutionError, Solution
from sim.lp.sifting import Sifting
from sim.lp.ties import DualGoal
from sim.lp.weights import rising_by_name
from sim.schemes.cco.program import dcco_model

_NO_MARGIN_MW = 1e-9
_PROBE_MW = 1e-4


@dataclass(frozen=True, eq=False)
class CcoHour:
    """One cleared hour."""

    inputs: Hour
    schedule: Schedule
    nominal: Recourse
    controls: Controls
    duals: Duals
    prices: Prices
    margin_mw: Floats  # q, by farm
    flow_mw: Floats  # line x (day-ahead, nominal real-time)
    line_price: Floats
    line_rent: Floats


def clear_cco_day(grid: Grid, day: Day) -> list[CcoHour]:
    """Each day starts cold, so its result does not depend on which days a process cleared before."""
    market = CcoMarket(grid, day)
    if day.times is None:  # without series every hour is the same
        first = market.clear(0)
        return [replace(first, inputs=day.hour(hour)) for hour in range(day.hour_count)]
    return [market.clear(hour) for hour in range(day.hour_count)]


@lru_cache(maxsize=8)
def _compiled(layout: Layout, balancing: str) -> Program:
    return Program(dcco_model(layout, balancing))


class CcoMarket:
    """A day's DCCO program. The names in `unpooled` keep variables of their own."""

    def __init__(self, grid: Grid, day: Day, unpooled: Collection[str] = ()) -> None:
        self._grid, self._day = grid, day
        settings, preferred = grid.market.settings, grid.market.preferred_dispatch
        self._margin_mw = grid.errors.margin_mw(day.renewables)
        alone = {*unpooled, *(name for name, _ in preferred)}
        self.pools = pool_day(day, [day.renewables.forecast_mw, self._margin_mw], alone)
        layout = lay_out(grid.network, day, self.pools, preferred)
        self._program = _compiled(layout, settings.balancing)
        self._pooled_margin_mw = self.pools.renewables.total(self._margin_mw)
        self._inputs = pooled_inputs(day, self.pools) | {"margin_mw": self._pooled_margin_mw}
        self._numbers = self._program.numbers(self._inputs)

        answered = self._program.columns["answered_mw"]
        self._farm_bus = np.array(layout.farm_bus, np.int64)
        self._answers = Answers(
            answered.at, *np.divmod(answered.keys, max(len(self._farm_bus), 1)), self._farm_bus
        )
        swings = self._answers if settings.balancing == "system" and len(answered.at) else None
        self.stages = TwoStageProgram(self._program, grid.network, np.ones(1), grid.choices, swings)
        self._is_cold = True
        self._pays_an_adder = np.isin(self._program.rows["bus_margin"].keys, layout.generator_bus)

    def clear(self, index: int) -> CcoHour:
        hour, stages, network = self._day.hour(index), self.stages, self._grid.network
        stages.set_hour(self._numbers.cases(slice(index, index + 1)), hour.lines.limit_mw)
        if self._is_cold and isinstance(stages.lp.engine, Sifting):
            self._probe_margin_costs(hour, stages.lp.engine)
        self._is_cold = False
        try:
            cheapest, chosen = stages.solve_dispatch()
        except NoSolutionError:
            raise explain(stages, hour, self._grid.market.buses) from None
        priced = self._solve_prices(index, cheapest)

        nominal = read_recourse(self._program, self.pools, index, chosen.values)
        duals, flow_mw = self._read_duals(priced), stages.lines.flow_mw(chosen.values)
        return CcoHour(
            hour,
            read_schedule(self._program, self.pools, index, chosen.values),
            nominal,
            self._read_controls(index, hour, chosen.values),
            duals,
            cco_prices(
                hour, nominal, duals, network.island_of_bus, self._grid.market.settings.renewable_price
            ),
            self._margin_mw[index],
            flow_mw,
            *stages.line_prices_and_rents(priced, flow_mw),
        )

    def renewable_price_goals(self, farms: Ints, weights: Floats | float, balance: str) -> list[DualGoal]:
        """Lower the weighted sum of these farms' prices: the dual of their bus's balance, less y, plus x."""
        at = self.stages.duals_at
        return [
            DualGoal.lowest(at(balance)[self._farm_bus[farms], 0], weights),
            DualGoal.lowest(at("spill_floor")[farms, 0], -weights),
            DualGoal.lowest(at("spill_ceiling")[farms, 0], weights),
        ]

    def _probe_margin_costs(self, hour: Hour, engine: Sifting) -> None:
        """Find a first basis with the far (bus, farm) pairs asleep and a trace of margin asked of each bus.

        It prices margin at what it would cost at each bus, which keeps the pairs of dear buses from waking.
        """
        stages, lp = self.stages, self.stages.lp
        units, loads = hour.generators, hour.loads
        room_mw = np.minimum(np.maximum(units.up_mw, units.down_mw), units.capacity_mw - units.min_mw)
        able = np.append(units.bus[room_mw > 10 * _PROBE_MW], loads.bus[loads.demand_mw > 10 * _PROBE_MW])
        stages.reset()
        rows = stages.duals_at("bus_margin")[np.isin(self._program.rows["bus_margin"].keys, able)]
        lp.lower[rows] = lp.upper[rows] = _PROBE_MW
        with suppress(NoSolutionError):  # the real solve decides, only more slowly
            engine.solve(lp.cost, lp.lower, lp.upper, wake=False)

    def _solve_prices(self, index: int, cheapest: Solution) -> Solution:
        """After the bus prices: the smallest reserve adders, then the highest renewable prices."""
        adders = self.stages.duals_at("bus_margin")[self._pays_an_adder, 0]
        windy = np.flatnonzero(self._inputs["available_mw"][index] > 0)
        later = [
            [DualGoal.least_positive_part(adders)],
            self.renewable_price_goals(windy, -1.0, "real_time_balance"),
        ]
        by_name = [
            DualGoal.least_positive_part(adders, rising_by_name(len(adders), salt=4)),
            *self.renewable_price_goals(windy, -rising_by_name(len(windy), salt=5), "real_time_balance"),
        ]
        return self.stages.solve_prices(cheapest, later, by_name)

    def _read_duals(self, priced: Solution) -> Duals:
        rows, duals = self._program.rows, priced.row_duals
        day_ahead, real_time = self.stages.bus_prices(priced)
        spill = duals[rows["spill_floor"].at] - duals[rows["spill_ceiling"].at]
        margin = rows["bus_margin"].of(duals, len(day_ahead))
        return Duals(day_ahead, real_time[:, 0], margin, spill[self.pools.renewables.pool])

    def _read_controls(self, index: int, hour: Hour, values: Floats) -> Controls:
        """A responder takes its share of its bus's margin, of each farm's error that the bus answers."""
        answers, farms, margin_mw = self._answers, self.pools.renewables, self._pooled_margin_mw[index]
        per_margin = np.divide(1, margin_mw, out=np.zeros_like(margin_mw), where=margin_mw > _NO_MARGIN_MW)
        answered_mw = np.zeros((self._grid.network.bus_count, len(farms)))
        answered_mw[answers.bus, answers.farm] = _cleaned(values[answers.columns])
        bus_factors = (answered_mw * per_margin)[:, farms.pool]

        def carried_mw(name: str, pools: Pools) -> Floats:
            return pools.split(index, _cleaned(self._program.columns[name].of(values, len(pools))))

        up_mw, down_mw = (
            carried_mw(name, self.pools.generators) for name in ("up_margin_mw", "down_margin_mw")
        )
        load_mw = carried_mw("curtailment_margin_mw", self.pools.loads)
        generator_bus, load_bus, bus_count = hour.generators.bus, hour.loads.bus, len(bus_factors)
        bus_mw = np.bincount(generator_bus, up_mw + down_mw, bus_count) + np.bincount(
            load_bus, load_mw, bus_count
        )

        def factors(rows: Ints, buses: Ints, mw: Floats) -> Floats:
            return (mw[rows] / bus_mw[buses[rows]])[:, None] * bus_factors[buses[rows]]

        generators, loads = np.flatnonzero(up_mw + down_mw), np.flatnonzero(load_mw)
        up, down = factors(generators, generator_bus, up_mw), factors(generators, generator_bus, down_mw)
        curtailment = factors(loads, load_bus, load_mw)
        # Spill takes the rest, so energy balances exactly, even for a farm with no margin that errs in a replay.
        spill = 1 - up.sum(axis=0) - down.sum(axis=0) - curtailment.sum(axis=0)
        return Controls(generators, up, down, loads, curtailment, np.where(np.abs(spill) < 1e-12, 0.0, spill))


def _cleaned(margin_mw: Floats) -> Floats:
    return np.where(margin_mw > _NO_MARGIN_MW, margin_mw, 0.0)
