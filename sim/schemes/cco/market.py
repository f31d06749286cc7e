"""Clear a day of the chance-constrained market."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Day
from settlement.actions import ACTIONS, STORE_ACTIONS, actions_of
from settlement.outcome import Controls
from settlement.prices import NO_WIND_MW, CcoDuals, Prices, cco_prices
from sim.dayahead.day import DayAhead
from sim.dayahead.grid import Grid
from sim.dayahead.staged import SolvedHour
from sim.lp.highs import Solution
from sim.lp.ties import DualGoal
from sim.lp.weights import rising_by_name
from sim.schemes.cco.certain import clear_if_certain
from sim.schemes.cco.one_margin import OneMargin
from sim.schemes.cco.two_margins import TwoMargins


@dataclass(frozen=True, eq=False)
class CcoHour(DayAhead):
    nominal_mw: Floats  # by action: r_u, r_d, w_spill and s
    controls: Controls
    duals: CcoDuals
    prices: Prices
    shortfall_margin_mw: Floats  # q-, by source
    surplus_margin_mw: Floats  # q+

    @property
    def limit_mw(self) -> Floats:
        """By action: its offer, or for a store what it has booked, which is its nominal reserve and its margin."""
        actions, (rows, shares) = actions_of(self.inputs), (self.controls.rows, self.controls.shares)
        booked_mw, limit_mw = self.nominal_mw.copy(), actions.limit_mw.copy()
        booked_mw[rows] += np.where(
            actions.sign[rows] > 0, shares @ self.shortfall_margin_mw, shares @ self.surplus_margin_mw
        )
        for action in STORE_ACTIONS:
            limit_mw[actions.span[action]] = booked_mw[actions.span[action]].clip(0)
        return limit_mw

    @classmethod
    def of(
        cls,
        grid: Grid,
        day_ahead: DayAhead,
        nominal_mw: Floats,
        controls: Controls,
        duals: CcoDuals,
        *margins_mw: Floats,
    ) -> CcoHour:
        end = grid.market.settings.renewable_price
        prices = cco_prices(day_ahead.inputs, nominal_mw, duals, grid.network.zone_of_bus, end, margins_mw[0])
        return cls(
            **vars(day_ahead),
            nominal_mw=nominal_mw,
            controls=controls,
            duals=duals,
            prices=prices,
            shortfall_margin_mw=margins_mw[0],
            surplus_margin_mw=margins_mw[1],
        )


def clear_cco_day(grid: Grid, day: Day) -> Iterator[CcoHour]:
    if certain := clear_if_certain(grid, day):
        return (CcoHour.of(grid, *hour, *np.zeros((2, len(day.sources)))) for hour in certain)
    market = CcoMarket(grid, day)
    return market.problem.clear_with(market.clear, afresh=lambda hours: CcoMarket(grid, day).clear(hours))


class CcoMarket:
    """A day's program. The names in `unpooled` keep variables of their own."""

    def __init__(self, grid: Grid, day: Day, unpooled: Collection[str] = ()) -> None:
        self._grid, self._margins_mw = grid, grid.errors.margins_mw(day.sources)
        kind = OneMargin if grid.errors.is_symmetric else TwoMargins
        self.problem = problem = kind(grid, day, self._margins_mw, unpooled)
        self.staged = problem.solver
        self._is_cold = True

    def clear(self, hours: range) -> list[CcoHour]:
        problem, staged = self.problem, self.staged
        problem.set_hours(staged, hours)
        if self._is_cold:
            staged.expect_goals(*self._price_goals(hours, None))
        self._is_cold = False
        cheapest, chosen = problem.dispatch(staged)
        priced = staged.solve_prices(cheapest, *self._price_goals(hours, chosen))
        return [
            self._read(hours[n], solved, chosen, priced)
            for n, solved in enumerate(staged.solved_hours(chosen, priced))
        ]

    def renewable_price_goals(
        self, farms: Ints, hours: Ints | int, weights: Floats | float, balance: str
    ) -> list[DualGoal]:
        """Lower the weighted sum of these farms' prices: the dual of their bus's balance, less y, plus x."""
        at = self.staged.duals_at
        return [
            DualGoal.lowest(at(balance)[self.problem.farm_bus[farms], hours], weights),
            DualGoal.lowest(at("spill_floor")[farms, hours], -weights),
            DualGoal.lowest(at("spill_ceiling")[farms, hours], weights),
        ]

    def _price_goals(
        self, hours: range, chosen: Solution | None
    ) -> tuple[list[list[DualGoal]], list[DualGoal]]:
        """After the LMPs: the smallest reserve adders, the highest renewable prices, the least margin prices."""
        smallest_adders, adders_by_name = self.problem.adder_goals(chosen)
        hour, farm = np.nonzero(self.problem.inputs["available_mw"][hours.start : hours.stop] > NO_WIND_MW)
        highest, by_name = (
            self.renewable_price_goals(farm, hour, weights, "real_time_balance")
            for weights in (-1.0, -rising_by_name(len(farm), tie_seed=5))
        )
        has_margin = (
            self.problem.shortfall_mw[hours.start : hours.stop, len(self.problem.pools.renewables) :] > 0
        )
        margins = self.staged.duals_at("load_margin")[has_margin.T]
        least = DualGoal.least_magnitude(margins, rising_by_name(len(margins), tie_seed=31))
        return [smallest_adders, highest, [least]], [*adders_by_name, *by_name]

    def _read(self, index: int, solved: SolvedHour, chosen: Solution, priced: Solution) -> CcoHour:
        problem, rows, values = self.problem, self.problem.program.rows, solved.values[:, 0]
        day_ahead, nominal_mw, by_row = (
            problem.day_ahead(index, solved),
            np.concatenate([*problem.by_row(index, values, (f"{action.name}_mw" for action in ACTIONS))]),
            solved.duals[:, 0],
        )
        spill = by_row[rows["spill_floor"].at] - by_row[rows["spill_ceiling"].at]
        duals = CcoDuals(
            solved.day_ahead_price,
            by_row[rows["real_time_balance"].at],
            *problem.margin_prices(index, solved, chosen, priced),
            spill[problem.pools.renewables.pool],
            by_row[rows["load_margin"].at],
        )
        controls = problem.controls(index, day_ahead.inputs, solved, chosen)
        controls = problem.with_own_shed(index, day_ahead.inputs, solved, controls)
        return CcoHour.of(
            self._grid, day_ahead, nominal_mw, controls, duals, *(mw[index] for mw in self._margins_mw)
        )
