"""Clear a day of the banded market, and choose one set of prices among its optimal duals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Day
from scenarios.wind.bands import Bands
from settlement import moments
from settlement.actions import ANSWERS, Action, actions_of
from settlement.bands import BandPlan, band_prices
from sim.dayahead.day import DayAhead
from sim.dayahead.grid import Grid
from sim.dayahead.staged import SolvedHour
from sim.lp.highs import Solution
from sim.lp.ties import DualGoal
from sim.lp.weights import irregular
from sim.schemes.banded.program import LEAST_FILL, BandedProgram

_NO_ANSWER_MW = 1e-9


@dataclass(frozen=True, eq=False)
class BandedHour(DayAhead):
    plan: BandPlan
    congestion_rent: float  # the cross-check of the market operator's expected profit


def clear_banded_day(grid: Grid, day: Day, bands: Bands) -> Iterator[BandedHour]:
    market = _BandedMarket(grid, day, bands)
    return market.problem.clear_with(
        market.clear, afresh=lambda hours: _BandedMarket(grid, day, bands).clear(hours)
    )


class _BandedMarket:
    def __init__(self, grid: Grid, day: Day, bands: Bands) -> None:
        self._network, self._bands = grid.network, bands
        self.problem = BandedProgram(grid, day, bands)
        self._staged = staged = self.problem.staged(self.problem.pairs())
        assert staged.answers is not None
        self._answers = staged.answers
        # Columns fixed at zero, whose duals are fill * (a band's price at its farm - lambda), but for the sign.
        rows = staged.rows("band_balance")
        entries = sparse.eye_array(staged.lp.row_count, format="csc")[:, rows.ravel()]
        self._price_gaps = staged.lp.add_columns(rows.size, 0.0, 0.0, entries).reshape(rows.shape)

    def clear(self, hours: range) -> list[BandedHour]:
        problem, staged = self.problem, self._staged
        fill = problem.fill[hours.start : hours.stop].T
        problem.set_hours(staged, hours)
        balances = staged.rows("day_ahead_balance")[problem.bus_of_band]
        staged.lp.engine.change_entries(
            balances.ravel(), self._price_gaps.ravel(), (problem.side[:, None] * fill).ravel()
        )
        cheapest, chosen = problem.dispatch(staged)
        priced = self._solve_prices(cheapest, fill)
        return [
            self._read(index, solved, chosen, priced)
            for index, solved in zip(hours, staged.solved_hours(chosen, priced), strict=True)
        ]

    def _solve_prices(self, cheapest: Solution, fill: Floats) -> Solution:
        """After lambda: the farms' band prices nearest to it, then the least differences between buses."""
        staged, is_used = self._staged, fill > 0
        # Distances are duals over fills. The factor keeps these weights as near to 1 as they can be.
        per_dual = np.divide(LEAST_FILL**0.5, fill, out=np.zeros_like(fill), where=is_used)
        gaps = self._price_gaps[is_used]
        by_name = [DualGoal.least_magnitude(gaps, 1 + irregular(len(gaps), tie_seed=9))]
        for hour, line, rows in self._answers.room.group_rows() if self._answers.room else ():
            weights, used = 1 + irregular(len(rows), tie_seed=10 + line), is_used[:, hour]
            by_name.append(DualGoal.least_magnitude(staged.lp.row_positions(rows[used]), weights[used]))
        nearest = DualGoal.least_magnitude(gaps, per_dual[is_used])
        return staged.solve_prices(cheapest, [[staged.day_ahead_prices_by_name()], [nearest]], by_name)

    def _read(self, index: int, solved: SolvedHour, chosen: Solution, priced: Solution) -> BandedHour:
        problem, bands = self.problem, self._bands
        day_ahead, farms = problem.day_ahead(index, solved), problem.sources
        hour, price = day_ahead.inputs, day_ahead.day_ahead_price
        farm, slot = np.nonzero(bands.width_mw[index])
        band = np.searchsorted(problem.farm_of_band, farms.pool[farm]) + slot

        def answer_mw(action: Action) -> Floats:
            """As row x band. A pool's farms share each of its bands."""
            pooled_mw = self._answers.mw(chosen, index - self._staged.first_hour, action.name).take(
                band, axis=1
            )
            pooled_mw *= (pooled_mw > _NO_ANSWER_MW) * farms.share[index, farm]
            return getattr(problem.pools, action.table).split(index, pooled_mw)

        actions = actions_of(hour)
        rows, answers_mw = actions.listed((action, answer_mw(action)) for action in ANSWERS)
        side, fill, island = bands.side[slot], problem.fill[index, band], self._network.island_of_bus
        rho = solved.duals[problem.program.rows["band_balance"].at[band], 0]
        congestion = self._congestion(index, priced, band)
        is_in_island = island[:, None] == island[problem.bus_of_band[band]]
        band_price = np.where(is_in_island, band_prices(side, fill, rho, congestion), np.nan)
        plan = BandPlan(farm, slot, side, band_price, rows, answers_mw)

        limits = solved.limits
        line_rent = limits.shadow_price * np.where(limits.shadow_price != 0, limits.limit_mw, 0.0)
        # Two parts of those rents are never collected: that on a flow which a phase shifter drives, and that on a band
        # which fills less than it was priced for.
        flow_mw = solved.flow_mw[:, 0]
        shifted = limits.rent.sum() - moments.congestion_rent(hour, price, price, flow_mw, 0 * flow_mw)
        by_band = (congestion[actions.bus[rows]] * answers_mw).sum(axis=0)
        unfilled = by_band @ (1 - bands.expected_fill[index, farm, slot] / fill)
        return BandedHour(
            **vars(replace(day_ahead, limits=replace(limits, rent=line_rent))),
            plan=plan,
            congestion_rent=float(line_rent.sum() - shifted - unfilled),
        )

    def _congestion(self, index: int, priced: Solution, band: Ints) -> Floats:
        """What a MW sent from each bus to a band's farm costs the lines (bus x band)."""
        if (room := self._answers.room) is None:
            return np.zeros((self._network.bus_count, len(band)))
        return room.cost(priced.row_duals, index - self._staged.first_hour)[:, band]
