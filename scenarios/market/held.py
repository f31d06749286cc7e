"""What a commitment adds to a day's inputs, beyond the changes that it makes to the generators' own columns."""

from collections.abc import Mapping
from dataclasses import dataclass

from scenarios.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class UnitLimits:
    """For the units whose limits could bind a schedule. Each limit is hour x unit, and infinite where there is none."""

    unit_of_generator: Ints  # a position among these units, or -1
    reach_mw: (
        Floats  # on output plus held reserve, from start and stop limits and the ramp into the first hour
    )
    ceiling_mw: Floats  # on output alone, at either end of the day
    floor_mw: Floats
    ramp_up_mw: Floats  # from the hour before, within the day
    ramp_down_mw: Floats


@dataclass(frozen=True, eq=False)
class Held:
    on: Flags  # hour x unit
    is_idle: Flags  # hour x generator: it sells nothing a day ahead and holds no reserve
    limits: UnitLimits
    start_cost: Floats  # hour x unit
    stop_cost: Floats
    starts: Ints  # by hour
    start_co2_t: float  # of all the day's starts
    gap: float
    relaxed_price: Floats  # hour x bus; empty unless the pricing is relaxed
    relaxed_reserve_price: Floats  # hour x requirement; likewise
    shares: Floats  # unit x generator: who bears a unit's starts and stops, and gets its uplift
    outages: Mapping[str, Flags]  # by hour, for each unit or generator that is out in this day
    tie_rank: Ints  # by generator: its place in the last tie rule. Empty if that is its row
    carries_levels: bool  # stores end the day at their `end_mwh`, and no higher
