"""Who must end a day at its planned output, because the next day's commitment counts on that output.

Nobody must where the window has no look-ahead, or where an outage follows.
"""

from dataclasses import replace

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.market.schema import RAMP_COLUMNS
from sim.commitment.window import Window
from sim.dayahead.pooling import has_ramp

ROUNDING_MW = 1e-6


def held_generators(window: Window) -> Flags:
    """Those outside a unit whose ramp could bind."""
    rows, own = window.day.generators, window.own_hours
    columns = ("min_mw", "capacity_mw", *RAMP_COLUMNS)
    return has_ramp(replace(rows, **{name: getattr(rows, name)[own - 1 : own + 1] for name in columns}))


def held_units(window: Window, on: Flags, output_mw: Floats) -> Flags:
    """Those that run at midnight, and whose ramp could bind, or whose planned output would let them stop."""
    units, rows, own = window.day.units, window.day.generators, window.own_hours
    if len(window.hours) == own:
        return np.zeros(len(units), bool)
    in_unit = window.grid.market.unit_of_generator[:, None] == np.arange(len(units))
    (low_mw, next_low_mw), (high_mw, next_high_mw) = (
        np.where(in_unit.any(axis=1), mw[own - 1 : own + 1], 0.0) @ in_unit
        for mw in (rows.min_mw, rows.capacity_mw)
    )
    ramp_binds = (units.ramp_up_mw < next_high_mw - low_mw) | (units.ramp_down_mw < high_mw - next_low_mw)
    stop_binds = (units.stop_limit_mw < high_mw) & (output_mw <= units.stop_limit_mw + ROUNDING_MW)
    return on & (units.available[own] > 0) & (ramp_binds | stop_binds)
