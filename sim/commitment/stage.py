"""The stage as a run sees it: a state goes in, and a day's plan comes out with the next state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from scenarios.arrays import Flags
from scenarios.market.model import Market
from scenarios.market.variants import ramped_generators
from sim.commitment.outages import NONE_DRAWN, draws_outages
from sim.commitment.plan import DayPlan, State
from sim.commitment.window import Window, opening_level_mwh

if TYPE_CHECKING:
    from sim.dayahead.grid import Grid


def needs_commitment(market: Market) -> bool:
    """Whether each day has a plan. It may hold nothing but the day's outages."""
    return is_optimised(market) or draws_outages(market)


def is_optimised(market: Market) -> bool:
    ramps_carry_over = bool(market.look_ahead_h and ramped_generators(market))
    return bool(len(market.units)) or _stores_carry_over(market) or ramps_carry_over


def _stores_carry_over(market: Market) -> bool:
    return bool(len(market.storage) and market.look_ahead_h)


def first_state(market: Market) -> State:
    hours, level_mwh = market.units.initial_h, np.zeros(0)
    if _stores_carry_over(market):
        # Raised by the first hour's standing loss, which only a carried level bears.
        level_mwh = opening_level_mwh(market) / (1 - market.storage.standing_loss)
    return State(
        hours, np.where(hours > 0, market.units.initial_mw, np.where(hours < 0, 0.0, np.nan)), level_mwh
    )


def commit_day(
    grid: Grid, index: int, before: State, *, foresight: bool = False, drawn_out: Flags = NONE_DRAWN
) -> DayPlan:
    """Commit the day at `index` for the forecast, or with `foresight` for the measured wind."""
    return commitment_of(grid, index, before, foresight, drawn_out)()


def commitment_of(
    grid: Grid, index: int, before: State, foresight: bool, drawn_out: Flags
) -> Callable[[], DayPlan]:
    """That call, for a worker to make. It holds the day's own numbers, and none of the market's other series."""
    if not is_optimised(grid.market):
        on, no_prices = np.zeros((grid.market.day(index).hour_count, 0), bool), np.zeros((0, 0))
        return partial(
            DayPlan, before, before, on, on * 0.0, 0.0, np.nan, no_prices, no_prices, drawn_out=drawn_out
        )
    from sim.commitment.day import plan_day  # loads the solver

    whole, alone = (Window.of(grid, index, before, foresight, drawn_out, ahead) for ahead in (True, False))
    return partial(plan_day, whole, alone, index, drawn_out)


def state_after_skipped(market: Market, index: int, before: State) -> State:
    """Through a day with no plan, units stay on or off, at an unknown output, and stores keep their level."""
    hour_count = len(market.day_hours[index]) if market.series else market.settings.hours
    hours = before.hours + np.sign(before.hours) * hour_count
    return replace(before, hours=hours, output_mw=np.where(hours < 0, 0.0, np.nan), generator_mw=np.zeros(0))
