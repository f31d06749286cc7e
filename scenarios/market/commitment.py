"""Units and reserve requirements: which generators each concerns, and the rules that they keep."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scenarios.arrays import Flags, Ints
from scenarios.market.labels import Labels, label_column
from scenarios.market.schema import Generators, Reserves, Units
from scenarios.names import locate
from scenarios.tables.frames import frozen


def with_whole_hours(units: Units) -> Units:
    up_h, down_h = (frozen(np.maximum(np.ceil(hours), 1)) for hours in (units.min_up_h, units.min_down_h))
    return replace(units, min_up_h=up_h, min_down_h=down_h)


def unit_positions(generators: Generators, labels: Labels, units: Units) -> Ints:
    """The unit that each row's `unit` column names, or else the one of the row's own name, or else -1."""
    if not len(units):
        return frozen(np.full(len(generators), -1))
    stated = label_column(labels, "unit")
    by_label = locate([stated.get(name, "") for name in generators.name], units.name)
    return frozen(np.where(by_label >= 0, by_label, locate(generators.name, units.name)))


def holders(generators: Generators, buses: Sequence[str], bus_labels: Labels, reserves: Reserves) -> Flags:
    """Requirement x generator: whether the generator is in the requirement's zone."""
    may_hold = np.ones((len(reserves), len(generators)), dtype=bool)
    zone_of_bus = label_column(bus_labels, "zone")
    for row, zone in enumerate(reserves.zone):
        if zone:
            may_hold[row] = (locate([zone_of_bus.get(bus, "") for bus in buses], [zone]) == 0)[generators.bus]
    return frozen(may_hold)
