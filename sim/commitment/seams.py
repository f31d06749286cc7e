"""Stretches of days that are committed apart, and what jumps at the seam between two of them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scenarios.market.model import Market
from sim.commitment.midnight import ROUNDING_MW
from sim.commitment.plan import DayPlan, State
from sim.commitment.stage import first_state

EARLY_DAYS = 2  # that a stretch commits before its own, only to settle its state


def stretches(days: int, length: int | None) -> list[range]:
    """Counted from the first day, so that a longer run keeps its earlier seams."""
    return [range(days)[first : first + (length or days)] for first in range(0, days, length or days)]


def early_start(market: Market, first_day: int) -> tuple[range, State]:
    """The days before a stretch, and the state before those: the run's own, or one that leaves every unit free."""
    early, state = range(max(first_day - EARLY_DAYS, 0), first_day), first_state(market)
    unknown = np.full(len(market.units), np.nan)
    return early, replace(state, hours=unknown, output_mw=unknown) if early.start else state


def jumps(market: Market, day: int, eve: DayPlan, begun: State) -> pd.DataFrame:
    """Whoever begins the day at index `day` otherwise than it ended the eve. Output counts only where it was held."""
    ended = eve.after
    switched = np.select([ended.hours * begun.hours < 0], [np.where(begun.hours > 0, "on", "off")], "")
    unit_mw = np.where(eve.is_held_at_midnight | (switched != ""), begun.output_mw - ended.output_mw, 0.0)
    parts = [pd.DataFrame({"name": market.units.name, "switched": switched, "jump_mw": unit_mw})]
    if len(begun.generator_mw):
        generator_mw = begun.generator_mw - ended.generator_mw
        parts.append(pd.DataFrame({"name": market.generators.name, "jump_mw": generator_mw}))
    if len(begun.level_mwh):
        parts.append(
            pd.DataFrame({"name": market.storage.name, "jump_mwh": begun.level_mwh - ended.level_mwh})
        )
    nothing = {"switched": "", "jump_mw": 0.0, "jump_mwh": 0.0}
    table = pd.concat(part.assign(**nothing | dict(part)) for part in parts).fillna(nothing)
    has_jumped = (table["switched"] != "") | (table[["jump_mw", "jump_mwh"]].abs() > ROUNDING_MW).any(axis=1)
    return table[has_jumped].assign(day=day + 1)[["day", "name", *nothing]]
