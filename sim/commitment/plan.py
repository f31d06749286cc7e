"""What the commitment decides for a day, and what it hands to the next. Plain arrays, so that a run can store them."""

from dataclasses import dataclass, field

import numpy as np

from scenarios.arrays import Flags, Floats, Ints


def _nothing() -> np.ndarray:
    """What a plan of run format 3 lacks."""
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class State:
    """What a day inherits."""

    # By unit: hours on (above 0) or off (below 0). Infinite if it has been so for ever, NaN if its first hour is free.
    hours: Floats
    output_mw: Floats  # by unit, in the hour before; NaN if unknown
    level_mwh: Floats  # by store, before the first hour's standing loss; empty unless stores carry over
    # By generator: NaN, unless it is outside a unit and was held at midnight.
    generator_mw: Floats = field(default_factory=_nothing)
    is_off_since_outage: Flags = field(default_factory=_nothing)  # by unit; empty if none is


@dataclass(frozen=True, eq=False)
class DayPlan:
    """A day's own hours, without its look-ahead."""

    before: State
    after: State
    on: Flags  # hour x unit
    switching_cost: Floats  # hour x unit: of the start or the stop that falls in that hour
    gap: float  # proved for the day with its look-ahead, as a share of their cost
    cost: float  # with start, stop and fixed costs and any load shed, but no shortage of reserve
    relaxed_price: Floats  # hour x bus; empty unless the pricing is relaxed
    relaxed_reserve_price: Floats  # hour x requirement; likewise
    is_held_at_midnight: Flags = field(default_factory=_nothing)  # by unit: at its planned output
    stops_at_midnight: Flags = field(default_factory=_nothing)  # by unit, as the look-ahead has it
    drawn_out: Flags = field(default_factory=_nothing)  # hour x (unit, then generator)
    unit_share: Floats = field(default_factory=_nothing)  # by generator: of its unit's own charges
    tie_rank: Ints = field(default_factory=_nothing)  # by generator

    @property
    def was_on(self) -> Flags:
        """In the hour before. A free first hour has no start and no stop."""
        hours = self.before.hours
        return np.vstack([np.where(np.isnan(hours), self.on[0], hours > 0), self.on[:-1]])

    @property
    def starts(self) -> Ints:
        """By hour."""
        return (self.on & ~self.was_on).sum(axis=1)
