"""Redispatch: hold the day-ahead decisions, solve for the wind that came, and settle at that LP's duals.

Only bounds move with the wind, so one optimal basis serves a whole region of draws. Known regions are tried on
all draws at once, and the LP is solved only for a draw that none of them holds.

Each draw has its own state of charge, and so its own limits on the stores. Those move bounds too, so an array of wind
goes on with a row for each of them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
from scipy import sparse

from scenarios.arrays import Flags, Floats, Ints
from settlement.actions import STORE_ACTIONS, actions_of
from settlement.outcome import Reading
from settlement.prices import Prices, bus_prices
from sim.dayahead.day import DayAhead
from sim.dayahead.large import is_large
from sim.dayahead.limits import REACHED_MW, Limits, overload_after_loss_mw
from sim.dayahead.staged import StagedProgram
from sim.lp.highs import TOLERANCE, NoSolutionError, Solution
from sim.lp.weights import irregular
from sim.realtime.cover import equipment_intake
from sim.realtime.drift import StoreRoom
from sim.realtime.gauges import OVERLOAD_AFTER_LOSS, Gauges
from sim.realtime.loop import Response
from sim.realtime.program import ScenarioProgram

_NO_SLOPE = 1e-10
# At the forecast, the schedule lies just on its limits. On a large grid, rounding moves the solver a little off them.
_ROUNDING_MW = 1e-4
# Where no redispatch keeps every line within its limit, an overload costs this many times the dearest action.
# These two choose a dispatch, and set no price.
_OVERLOAD_PREMIUM = 10
_SHORTAGE_PREMIUM = 1.001  # just enough that every load is shed before a store or a link goes short


@dataclass(frozen=True, eq=False)
class HeldHour(DayAhead):
    """A schedule to hold, with the cases of wind for which the day-ahead stage has solved the real-time one."""

    problem: ScenarioProgram
    index: int
    case_wind_mw: Floats  # pooled farm x case
    case_values: Floats  # column x case
    case_price: Floats  # bus x case

    @staticmethod
    def of(cleared: DayAhead, problem: ScenarioProgram, index: int) -> HeldHour:
        """Any design's cleared hour, with no case solved yet."""
        shared = {its.name: getattr(cleared, its.name) for its in fields(DayAhead)}
        return HeldHour(
            **shared,
            problem=problem,
            index=index,
            case_wind_mw=np.zeros((len(problem.pools.renewables), 0)),
            case_values=np.zeros((problem.program.matrix.shape[1], 0)),
            case_price=np.zeros((len(cleared.day_ahead_price), 0)),
        )

    def prices(self, real_time: Floats) -> Prices:
        return bus_prices(self.day_ahead_price, real_time, len(self.inputs.renewables))


@dataclass(frozen=True, eq=False)
class Region:
    """The winds over which one basis is optimal. Inside it, actions are affine in the wind and prices are fixed."""

    wind_mw: Floats
    values: Floats
    may_move: Flags  # by farm; the others keep their wind
    slopes: Floats  # column x farm that may move
    price: Floats  # by bus
    edges: Floats  # inside, edges @ their moves <= room_mw
    room_mw: Floats
    # The limits after a loss are too many to be edges. This says whether moves (farm x draw) keep them all.
    is_secure: Callable[[Floats], Flags] | None = None
    overload_mw: dict[str, float] = field(default_factory=dict)  # by gauge
    undelivered_mw: float = 0.0

    def holds(self, wind_mw: Floats) -> Flags:
        moves_mw = wind_mw - self.wind_mw
        is_inside = np.logical_and.reduce(self.edges @ moves_mw[self.may_move] <= self.room_mw)
        is_inside &= ~moves_mw[~self.may_move].any(axis=0)
        if self.is_secure is not None and is_inside.any():
            is_inside[is_inside] = self.is_secure(moves_mw[self.may_move][:, is_inside])
        return is_inside

    def values_at(self, wind_mw: Floats) -> Floats:
        """As draw x column."""
        return self.values + (wind_mw - self.wind_mw)[self.may_move].T @ self.slopes.T


class Redispatch:
    holds_prices = False
    steady: Reading | None = None

    def __init__(self, cleared: HeldHour, gauges: Gauges, stores: StoreRoom | None = None) -> None:
        """Without `stores`, they keep to their schedules."""
        self.inputs, self.schedule = cleared.inputs, cleared.schedule
        self.prices = cleared.prices(cleared.day_ahead_price[:, None])
        self._cleared, self._grid, self._gauges = cleared, cleared.problem.grid, gauges
        self._regions: list[Region] = []
        self._held_values = cleared.problem.held_values(cleared.inputs, cleared.schedule)
        self._real_time = cleared.problem.solver_for(gauges)
        program, self._stores, self._interval = cleared.problem.program, stores, 0
        self._booked = [program.columns[f"booked_{a.name}_mw"] for a in STORE_ACTIONS if stores]
        self._booked_at = np.array([at for its in self._booked for at in its.at], np.int64)
        self._row_shift = cleared.problem.row_shift
        if stores:
            per_limit = program.matrix[:, self._booked_at] * ~self._real_time.is_day_ahead_row[:, None]
            self._row_shift = sparse.hstack([self._row_shift, -per_limit], format="csr")
        self._forecast_mw = cleared.problem.pooled(
            cleared.index, actions_of(self.inputs).errors.forecast_mw[:, None]
        )

    def respond(self, source_mw: Floats) -> Response:
        problem, actions = self._cleared.problem, actions_of(self.inputs)
        pooled_mw = problem.pooled(self._cleared.index, source_mw)
        values, price = self._dispatch(np.vstack([pooled_mw, *self._store_limits_mw()]))
        by_kind = problem.action_mw(self._cleared.index, values, source_mw)
        if self._stores:
            moved_mw = self._stores.drift_mw(self._cleared.index, *(by_kind[a] for a in STORE_ACTIONS))
            self._gauges.drift_mwh += self._gauges.step_hours * moved_mw
            self._interval += 1
        rows, action_mw = actions.listed(by_kind.items())
        reading = Reading(actions, rows, action_mw, source_mw).with_rows(actions.errors.own)
        return Response(reading, self._cleared.prices(price))

    def _store_limits_mw(self) -> list[Floats]:
        """Up and then down, as pool x draw. They take the place of what was booked."""
        if not self._stores:
            return []
        gauges, pools = self._gauges, self._cleared.problem.pools.storage
        limits_mw = self._stores.limit_mw(
            self._cleared.index, self._interval, gauges.step_hours, gauges.drift_mwh
        )
        return [pools.total(mw.T).T[its.keys] for mw, its in zip(limits_mw, self._booked, strict=True)]

    def _dispatch(self, wind_mw: Floats) -> tuple[Floats, Floats]:
        """The program's values and the LMPs, each with a column for every draw."""
        cleared, count, farms = self._cleared, wind_mw.shape[1], slice(len(self._forecast_mw))
        if cleared.case_price.size:
            case, is_scenario = self._nearest_cases(wind_mw[farms])
            # A scenario may sit on a kink of the cost, where only the market's own price keeps its guarantees.
            values, price = cleared.case_values.T[case], cleared.case_price.T[case]
        else:
            values, price = (
                np.empty((count, len(by_case))) for by_case in (cleared.case_values, cleared.case_price)
            )
            is_scenario = np.zeros(count, bool)
        waiting, tried = np.flatnonzero(~is_scenario), 0
        may_move = np.ones(len(wind_mw), bool)
        # A slope takes a solve, so only where it is used.
        may_move[farms] = (wind_mw[farms] != self._forecast_mw).any(axis=1)
        while len(waiting):
            is_new = tried == len(self._regions)
            if is_new:
                # Slopes serve only the draws that still wait, and the hour's later intervals.
                serves_others = len(waiting) > 1 or self._gauges.step_hours < 1
                self._regions.append(self._solve_region(wind_mw[:, waiting[:1]], may_move & serves_others))
            region, tried = self._regions[tried], tried + 1
            inside = region.holds(wind_mw[:, waiting])
            inside[0] |= is_new
            draws, waiting = waiting[inside], waiting[~inside]
            values[draws] = region.values_at(wind_mw[:, draws])
            price[draws] = region.price
            for gauge, overload_mw in region.overload_mw.items():
                self._gauges.add_power(gauge, np.full(len(draws), overload_mw), draws)
            if region.undelivered_mw:
                self._gauges.add_undelivered(self.inputs, np.full(len(draws), region.undelivered_mw), draws)
        return values.T, price.T

    def _nearest_cases(self, wind_mw: Floats) -> tuple[Ints, Flags]:
        """For each draw, the only one of the market's own cases that it could equal, and whether it does."""
        known_mw, mix = self._cleared.case_wind_mw, 1 + irregular(len(wind_mw), tie_seed=0)
        order = np.argsort(mix @ known_mw)
        keys = (mix @ known_mw)[order]
        case = order[np.searchsorted((keys[:-1] + keys[1:]) / 2, mix @ wind_mw)]
        return case, np.abs(wind_mw - known_mw[:, case]).max(axis=0, initial=0.0) < 1e-9

    def _solve_region(self, wind_mw: Floats, may_move: Flags) -> Region:
        self.hold_schedule(self._real_time, wind_mw)
        try:
            cheapest, chosen = self._real_time.solve_dispatch()
        except NoSolutionError:
            return self._solve_overloaded(wind_mw)
        staged, program = self._real_time, self._cleared.problem.program
        lp, (row_count, column_count) = staged.lp, program.matrix.shape
        shift = self._row_shift[:, np.flatnonzero(may_move)].toarray()
        slopes = lp.change_per_row_shift(np.pad(shift, ((0, lp.row_count - row_count), (0, 0))))[
            :column_count
        ]
        network, lines, ratings = self._grid.network, staged.lines, self.inputs.lines
        flow_mw = lines.flow_mw(chosen.values)[:, 1:]
        flow_slopes = network.flow_change_mw(slopes[staged.columns("real_time_export_mw")[:, 0]])

        def is_secure(moves_mw: Floats) -> Flags:
            return overload_after_loss_mw(network, flow_mw + flow_slopes @ moves_mw, ratings) == 0

        # The bounds are those the tie rules left, so the region keeps their choice too.
        room_mw = np.stack([chosen.values - lp.lower, lp.upper - chosen.values])
        line_room_mw = ratings.limit_mw + np.hstack([flow_mw, -flow_mw]).T
        priced, price = self._price(staged, cheapest, wind_mw)
        # The prices hold only while every limit that has a dual stays reached.
        has_dual = np.abs(priced.duals) > TOLERANCE
        room_mw[:, has_dual] = 0.0
        binding = Limits(network, lines.limit[has_dual[lp.column_count + lines.rows] & (lines.stage > 0)])
        line_room_mw = np.hstack([line_room_mw, np.zeros((2, len(binding)))])

        at = np.append(np.arange(column_count), lp.column_count + np.arange(row_count))
        moves = np.vstack([slopes, program.matrix @ slopes - shift, flow_slopes, binding.of(flow_slopes)])
        edges, room_mw = np.vstack([-moves, moves]), np.hstack([room_mw[:, at], line_room_mw]).ravel()
        kept = np.isfinite(room_mw) & (np.abs(edges) > _NO_SLOPE).any(axis=1)
        return Region(
            wind_mw,
            chosen.values[:column_count],
            may_move,
            slopes,
            price,
            edges[kept],
            room_mw[kept, None] + TOLERANCE,
            is_secure if len(network.guarded) else None,
        )

    def hold_schedule(self, staged: StagedProgram, wind_mw: Floats) -> None:
        """Set up the real-time LP for one wind (pooled farm x 1)."""
        wind_mw, limits_mw = np.split(wind_mw, [len(self._forecast_mw)])
        self._held_values[self._booked_at] = limits_mw[:, 0]
        numbers = self._cleared.problem.numbers(np.array([self._cleared.index]), wind_mw)
        held = np.flatnonzero(staged.is_day_ahead_column)
        settled = len(staged.is_day_ahead_column) + np.flatnonzero(staged.is_day_ahead_row)
        numbers.lower[0, held] = numbers.upper[0, held] = self._held_values[held]
        numbers.lower[0, settled], numbers.upper[0, settled] = -np.inf, np.inf
        staged.set_hours(numbers, self._cleared.problem.rating_mw[[self._cleared.index]], self._cleared.index)

    def _price(
        self, staged: StagedProgram, cheapest: Solution, wind_mw: Floats, given: Ints | None = None
    ) -> tuple[Solution, Floats]:
        """The duals that the price rule chooses, and their LMPs. It overwrites the program's bounds."""
        is_forecast = np.array_equal(wind_mw[: len(self._forecast_mw)], self._forecast_mw)
        rounding_mw = _ROUNDING_MW * (is_large(staged.program) and is_forecast)
        priced = staged.solve_real_time_prices(cheapest, self._cleared.day_ahead_price, rounding_mw, given)
        return priced, priced.row_duals[staged.rows("real_time_balance")[:, 0]]

    def _solve_overloaded(self, wind_mw: Floats) -> Region:
        """A region of this one wind alone."""
        staged, shortages = self._relaxed
        self.hold_schedule(staged, wind_mw)
        cheapest, chosen = self._cleared.problem.dispatch(staged)
        if self._grid.prices_penalties:
            _, price = self._price(staged, cheapest, wind_mw)
        else:
            # A pricing run: each limit is widened by its overload, and what went short is taken as given.
            penalised = np.concatenate([shortages, *staged.lines.overloads.values()])
            _, price = self._price(staged, chosen.at_duals_of(cheapest), wind_mw, penalised)
        flow_mw, lines = staged.lines.flow_mw(chosen.values)[:, 1:], self.inputs.lines
        excess_mw = np.abs(flow_mw[:, 0]) - lines.limit_mw
        after_loss_mw = overload_after_loss_mw(self._grid.network, flow_mw, lines)[0]
        values, no_farm = chosen.values[: len(staged.is_day_ahead_column)], np.zeros(len(wind_mw), bool)
        slopes, edges, room_mw = np.zeros((len(values), 0)), np.zeros((0, 0)), np.zeros((0, 1))
        overload_mw, undelivered_mw = (
            mw[mw > REACHED_MW].sum() for mw in (excess_mw, chosen.values[shortages])
        )
        overloads_mw = {"overload_mwh": overload_mw, OVERLOAD_AFTER_LOSS: after_loss_mw}
        return Region(
            wind_mw, values, no_farm, slopes, price, edges, room_mw, None, overloads_mw, undelivered_mw
        )

    @cached_property
    def _relaxed(self) -> tuple[StagedProgram, Ints]:
        """A program that may overload lines, and its columns that leave stores and links short."""
        dearest = max(np.abs(self._real_time.numbers.cost).max(), 1.0)
        staged, (buses, intake_mw) = (
            self._cleared.problem.new_solver(_OVERLOAD_PREMIUM * dearest),
            equipment_intake(self.inputs, self.schedule),
        )
        entries = sparse.eye_array(staged.lp.row_count, format="csc")[
            :, staged.rows("real_time_balance")[buses, 0]
        ]
        return staged, staged.lp.add_columns(len(buses), _SHORTAGE_PREMIUM * dearest, intake_mw, entries)
