"""The physical rule: how a gap that a design's controls have left is closed, at prices fixed a day ahead."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from scenarios.problems import InfeasibleError
from settlement.outcome import Reading, Schedule
from sim.dayahead.network import Network
from sim.realtime.gauges import UNBALANCED_MW, Gauges

_NO_GAP_MW = 1e-9


def equipment_intake(hour: Hour, schedule: Schedule) -> tuple[Ints, Floats]:
    """The buses at which stores and links take power, and how much. It is the last thing to go short."""
    buses = np.concatenate([hour.storage.bus, hour.links.from_bus, hour.links.to_bus])
    return buses, np.concatenate([schedule.charge_mw, schedule.forward_mw, schedule.backward_mw]).clip(0)


class Cover:
    """Spill closes a gap first, then load shed, then reserve taken back. Last, stores and links go short."""

    def __init__(
        self, hour: Hour, schedule: Schedule, generators: Ints, network: Network, gauges: Gauges
    ) -> None:
        """The readings that it is given list these generators, and every farm and load."""
        self._hour, self._gauges = hour, gauges
        intake_buses, self._intake_mw = equipment_intake(hour, schedule)
        self._generators, self._farms, self._loads, self._equipment = (
            _Lever(network, buses)
            for buses in (hour.generators.bus[generators], hour.renewables.bus, hour.loads.bus, intake_buses)
        )

    def injection_mw(self, reading: Reading) -> Floats:
        """The wind delivered and the real-time actions, as bus x draw."""
        return self._at_buses(
            reading.up_mw - reading.down_mw, reading.wind_mw - reading.spill_mw, reading.curtailment_mw
        )

    def close(
        self, reading: Reading, gap_mw: Floats, down_mw: Floats, up_mw: Floats
    ) -> tuple[Floats, Floats]:
        """Change the reading to close a gap (bus x draw, positive where power is missing).

        At most `down_mw` and `up_mw` of reserve are taken back. Returns what all this injects at each bus, and the
        MW by which farms, loads and generators rose and fell (2 x draw).
        """
        added_mw, draws = np.zeros_like(gap_mw), np.flatnonzero((np.abs(gap_mw) > _NO_GAP_MW).any(axis=0))
        rose_and_fell_mw = np.zeros((2, gap_mw.shape[1]))
        if not len(draws):
            return added_mw, rose_and_fell_mw
        spill_mw, shed_mw = reading.spill_mw[:, draws], reading.curtailment_mw[:, draws]
        served_mw = self._hour.loads.demand_mw[:, None].clip(0) - shed_mw
        by_farms, gap_mw = self._farms.pull(gap_mw[:, draws], spill_mw, reading.wind_mw[:, draws] - spill_mw)
        by_loads, gap_mw = self._loads.pull(gap_mw, served_mw, shed_mw)
        by_generators, gap_mw = self._generators.pull(gap_mw, down_mw[:, draws], up_mw[:, draws])
        reading.spill_mw[:, draws] -= by_farms
        reading.curtailment_mw[:, draws] += by_loads
        reading.up_mw[:, draws] += by_generators.clip(max=0)
        reading.down_mw[:, draws] -= by_generators.clip(min=0)
        moved_mw = np.vstack([by_farms, by_loads, by_generators])
        rose_and_fell_mw[:, draws] = moved_mw.clip(min=0).sum(axis=0), -moved_mw.clip(max=0).sum(axis=0)
        added_mw[:, draws] = self._at_buses(by_generators, by_farms, by_loads)
        if np.abs(gap_mw).max() > UNBALANCED_MW:
            added_mw[:, draws] += self._short_equipment(draws, gap_mw)
        return added_mw, rose_and_fell_mw

    def _short_equipment(self, draws: Ints, gap_mw: Floats) -> Floats:
        """Returns what stores and links go without, by bus."""
        room_mw = np.repeat(self._intake_mw[:, None], len(draws), axis=1)
        short_mw, gap_mw = self._equipment.pull(gap_mw, room_mw, np.zeros_like(room_mw))
        if np.abs(gap_mw).max() > UNBALANCED_MW:
            raise InfeasibleError(
                f"In real time, {self._hour.label} is out of balance by {np.abs(gap_mw).max():.6g} MW after all "
                "spill and load shed. Units with a negative min_mw draw power that the wind did not bring: raise it."
            )
        self._gauges.add_undelivered(self._hour, short_mw.sum(axis=0), draws)
        return self._equipment.at_bus @ short_mw

    def _at_buses(self, generators_mw: Floats, farms_mw: Floats, loads_mw: Floats) -> Floats:
        return (
            self._generators.at_bus @ generators_mw
            + self._farms.at_bus @ farms_mw
            + self._loads.at_bus @ loads_mw
        )


class _Lever:
    """Rows that can close a gap, each in proportion to its room: at the gap's own bus first, then in its island."""

    def __init__(self, network: Network, buses: Ints) -> None:
        self._buses, self._island_of_bus = buses, network.island_of_bus
        self.at_bus = _membership(buses, network.bus_count)
        self._in_island = _membership(network.island_of_bus, network.island_of_bus.max() + 1)

    def pull(self, gap_mw: Floats, more_mw: Floats, less_mw: Floats) -> tuple[Floats, Floats]:
        """The change in each row's injection, given its room each way, and the gap that is left."""
        if np.abs(gap_mw).max() <= _NO_GAP_MW:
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
