"""What one hour hands to the next: a store's level, and the schedule of a unit with a ramp limit.

    level_before[t] = level[t - 1]          output_before[t] = p[t - 1]

In the first hour a store holds its `start_mwh`, or else what it will hold in the last. No ramp binds there.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Day
from sim.dayahead.pooling import DayPools, has_ramp
from sim.lp.solver import LinearProgram, RowTerms


def spans(day: Day) -> list[range]:
    """The runs of hours that clear as one program: each hour alone, or the whole day."""
    hours = range(day.hour_count)
    return [hours] if couples_hours(day) else [range(hour, hour + 1) for hour in hours]


def couples_hours(day: Day) -> bool:
    return bool(len(day.storage) or has_ramp(day.generators).any())


@dataclass(frozen=True, eq=False)
class Carry:
    before_start_mwh: Floats  # by pooled store; NaN where the day ends as it began
    ramped: Ints  # pooled generators

    @classmethod
    def of(cls, day: Day, pools: DayPools) -> Carry:
        # Raised by the first hour's standing loss, which a given start does not bear.
        start_mwh = day.storage.start_mwh[:1] / (1 - day.storage.standing_loss)
        ramped = np.flatnonzero(has_ramp(day.generators)[pools.generators.first])
        return cls(pools.storage.total(start_mwh)[0], ramped)

    def add_to(self, lp: LinearProgram, by_hour: Callable[[str], Ints]) -> tuple[Ints, Ints]:
        """Given each variable's columns as member x hour, returns the rows of the stores and of the ramps."""
        level, before = by_hour("level_mwh"), by_hour("level_before_mwh")
        held_mwh = np.zeros(before.shape)
        held_mwh[:, 0] = np.nan_to_num(self.before_start_mwh)
        follows = np.ones(before.shape)
        follows[:, 0] = np.isnan(self.before_start_mwh)
        output = by_hour("generator_mw")[self.ramped, :-1]
        return (
            _equate(lp, before, np.roll(level, 1, axis=1), follows, held_mwh),
            _equate(
                lp, by_hour("output_before_mw")[:, 1:], output, np.ones(output.shape), np.zeros(output.shape)
            ),
        )


def _equate(lp: LinearProgram, columns: Ints, others: Ints, factors: Floats, constants: Floats) -> Ints:
    """Rows of column = factor * other + constant, in the columns' shape."""
    rows: list[list[RowTerms]] = [
        [(np.array([column, other]), np.array([1.0, -factor]))]
        for column, other, factor in zip(columns.flat, others.flat, factors.flat, strict=True)
    ]
    added = (
        lp.add_rows_of_terms(rows, constants.ravel(), constants.ravel()) if rows else np.zeros(0, np.int64)
    )
    return added.reshape(columns.shape)
