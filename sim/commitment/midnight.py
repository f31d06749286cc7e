"""Who must end a day at its planned output, because the next day's commitment counts on that output."""

from __future__ import annotations

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.market.model import Market
from scenarios.market.schema import Generators
from sim.dayahead.pooling import has_ramp

ROUNDING_MW = 1e-6


def _across_midnight(market: Market, index: int) -> Generators | None:
    """The day's last hour and the next. None where no look-ahead joins them."""
    if not market.look_ahead_h or index + 1 == len(market.day_hours):
        return None
    midnight = market.day_hours[index].stop
    return market.by_hour(market.generators, range(midnight - 1, midnight + 1))


def held_generators(market: Market, index: int) -> Flags:
    """Those outside a unit whose ramp could bind."""
    generators = _across_midnight(market, index)
    return np.zeros(len(market.generators), bool) if generators is None else has_ramp(generators)


def held_units(market: Market, index: int, on: Flags, output_mw: Floats) -> Flags:
    """Those that run at midnight, and whose ramp could bind, or whose planned output would let them stop."""
    units, rows = market.units, _across_midnight(market, index)
    if rows is None:
        return np.zeros(len(units), bool)
    in_unit = market.unit_of_generator[:, None] == np.arange(len(units))
    (low_mw, next_low_mw), (high_mw, next_high_mw) = (
        np.where(in_unit.any(axis=1), mw, 0.0) @ in_unit for mw in (rows.min_mw, rows.capacity_mw)
    )
    ramp_binds = (units.ramp_up_mw < next_high_mw - low_mw) | (units.ramp_down_mw < high_mw - next_low_mw)
    stop_binds = (units.stop_limit_mw < high_mw) & (output_mw <= units.stop_limit_mw + ROUNDING_MW)
    return on & (ramp_binds | stop_binds)
