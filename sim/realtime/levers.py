"""The physical rule's means of closing a gap that a design's controls have left."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from settlement.outcome import Schedule
from sim.dayahead.network import Network

NO_GAP_MW = 1e-9
UNBALANCED_MW = 1e-5


def equipment_intake(hour: Hour, schedule: Schedule) -> tuple[Ints, Floats]:
    """The buses at which stores and links take power, and how much. It is the last thing to go short."""
    buses = np.concatenate([hour.storage.bus, hour.links.from_bus, hour.links.to_bus])
    return buses, np.concatenate([schedule.charge_mw, schedule.forward_mw, schedule.backward_mw]).clip(0)


class Lever:
    """Rows that can close a gap, each in proportion to its room: at the gap's own bus first, then in its island."""

    def __init__(self, network: Network, buses: Ints) -> None:
        self._buses, self._island_of_bus = buses, network.island_of_bus
        self.at_bus = _membership(buses, network.bus_count)
        self._in_island = _membership(network.island_of_bus, network.island_of_bus.max() + 1)

    def pull(self, gap_mw: Floats, more_mw: Floats, less_mw: Floats) -> tuple[Floats, Floats]:
        """The change in each row's injection, given its room each way, and the gap that is left."""
        if np.abs(gap_mw).max() <= NO_GAP_MW:
            return np.zeros_like(more_mw), gap_mw
        more_at_bus, less_at_bus = self.at_bus @ more_mw, self.at_bus @ less_mw
        local = (
            _used(gap_mw, more_at_bus)[self._buses] * more_mw
            - _used(-gap_mw, less_at_bus)[self._buses] * less_mw
        )
        gap_mw = gap_mw - self.at_bus @ local
        more_mw, less_mw = more_mw - local, less_mw + local

        islands, net_mw = self._island_of_bus[self._buses], self._in_island @ gap_mw
        more_in_island, less_in_island = (
            self._in_island @ (self.at_bus @ room) for room in (more_mw, less_mw)
        )
        wide = (
            _used(net_mw, more_in_island)[islands] * more_mw
            - _used(-net_mw, less_in_island)[islands] * less_mw
        )
        left_mw = net_mw - self._in_island @ (self.at_bus @ wide)
        # What is left stays with the buses whose gaps point the same way.
        same_way = np.where(gap_mw * left_mw[self._island_of_bus] > 0, gap_mw, 0.0)
        kept = _used(np.abs(left_mw), np.abs(self._in_island @ same_way))
        return local + wide, same_way * kept[self._island_of_bus]


def _used(need_mw: Floats, room_mw: Floats) -> Floats:
    """The share of the room that a need takes."""
    return np.divide(need_mw.clip(0, room_mw), room_mw, out=np.zeros_like(need_mw), where=room_mw > 0)


def _membership(groups: Ints, group_count: int) -> sparse.csc_array:
    count = len(groups)
    return sparse.csc_array((np.ones(count), groups, np.arange(count + 1)), shape=(group_count, count))
