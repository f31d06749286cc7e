"""CCO in real time with every action kept within its limit, at the same uniform prices."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from scenarios.problems import InfeasibleError
from settlement.outcome import Reading
from sim.dayahead.network import Network
from sim.realtime.gauges import Gauges
from sim.realtime.loop import Response
from sim.schemes.cco.agc import LinearAgc
from sim.schemes.cco.market import CcoHour

_NO_GAP_MW = 1e-9
_UNBALANCED_MW = 1e-5


class PhysicalAgc(LinearAgc):
    """What the limits cut from the controls is covered by spill, then curtailment, then generators' backing off."""

    def __init__(self, cleared: CcoHour, network: Network, gauges: Gauges) -> None:
        super().__init__(cleared, network, gauges)
        self._network, self._gauges, hour = network, gauges, cleared.inputs
        self._units = _Lever(network, hour.generators.bus[self._generators])
        self._farms = _Lever(network, hour.renewables.bus)
        self._demand = _Lever(network, hour.loads.bus[self._loads])
        self._curtailable_mw = hour.loads.demand_mw[self._loads, None].clip(0)
        planned = Reading.of_steady(cleared.nominal, self._generators, self._loads)
        delivered_mw = (hour.renewables.forecast_mw - cleared.nominal.spill_mw)[:, None]
        self._planned_mw = self._at_buses(
            planned.up_mw - planned.down_mw, delivered_mw, planned.curtailment_mw
        )
        self._planned_flow_mw = cleared.flow_mw[:, 1:]

    def respond(self, wind_mw: Floats) -> Response:
        asked = super().respond(wind_mw).reading
        reading = self._within_limits(asked)
        gap_mw = self._injection_mw(asked) - self._injection_mw(reading)
        draws = np.flatnonzero((np.abs(gap_mw) > _NO_GAP_MW).any(axis=0))
        if len(draws):
            self._cover(reading, draws, gap_mw[:, draws])
        flow_mw = self._planned_flow_mw + self._network.flow_change_mw(
            self._injection_mw(reading) - self._planned_mw
        )
        overload_mw = np.abs(flow_mw) - self.inputs.lines.limit_mw[:, None]
        self._gauges.add_power("overload_mwh", overload_mw.sum(axis=0, where=overload_mw > _UNBALANCED_MW))
        return Response(reading, self.prices)

    def _movers(self, cleared: CcoHour) -> tuple[Ints, Ints]:
        acting = np.flatnonzero((cleared.nominal.up_mw != 0) | (cleared.nominal.down_mw != 0))
        return np.union1d(acting, cleared.controls.generators), np.arange(len(cleared.inputs.loads))

    def _within_limits(self, asked: Reading) -> Reading:
        generators, rows = self.inputs.generators, asked.generators
        up_mw = asked.up_mw.clip(0, generators.up_mw[rows, None])
        down_mw = asked.down_mw.clip(0, generators.down_mw[rows, None])
        output_mw = self.schedule.generator_mw[rows, None] + up_mw - down_mw
        up_mw -= (output_mw - generators.capacity_mw[rows, None]).clip(0, up_mw)
        down_mw -= (generators.min_mw[rows, None] - output_mw).clip(0, down_mw)
        spill_mw, curtailment_mw = (
            asked.spill_mw.clip(0, asked.wind_mw),
            asked.curtailment_mw.clip(0, self._curtailable_mw),
        )
        return Reading(
            rows, up_mw, down_mw, asked.farms, asked.wind_mw, spill_mw, asked.loads, curtailment_mw
        )

    def _cover(self, reading: Reading, draws: Ints, gap_mw: Floats) -> None:
        """Close the gap (bus x draw, positive where power is missing) by changing the reading."""
        spill_mw, curtailed_mw = reading.spill_mw[:, draws], reading.curtailment_mw[:, draws]
        net_mw = reading.up_mw[:, draws] - reading.down_mw[:, draws]
        by_farms, gap_mw = self._farms.pull(gap_mw, spill_mw, reading.wind_mw[:, draws] - spill_mw)
        by_loads, gap_mw = self._demand.pull(gap_mw, self._curtailable_mw - curtailed_mw, curtailed_mw)
        by_units, gap_mw = self._units.pull(gap_mw, (-net_mw).clip(0), net_mw.clip(0))
        if np.abs(gap_mw).max() > _UNBALANCED_MW:
            raise InfeasibleError(
                f"In real time, {self.inputs.label} is out of balance by {np.abs(gap_mw).max():.6g} MW after all "
                "spill and curtailment. Units with a negative min_mw draw power that the wind did not bring: raise it."
            )
        reading.spill_mw[:, draws] -= by_farms
        reading.curtailment_mw[:, draws] += by_loads
        reading.up_mw[:, draws] += by_units.clip(max=0)
        reading.down_mw[:, draws] -= by_units.clip(min=0)
        moved_mw = np.vstack([by_farms, by_loads, by_units])
        self._gauges.add_power("uncovered_shortfall_mwh", moved_mw.clip(min=0).sum(axis=0), draws)
        self._gauges.add_power("uncovered_surplus_mwh", -moved_mw.clip(max=0).sum(axis=0), draws)

    def _injection_mw(self, reading: Reading) -> Floats:
        return self._at_buses(
            reading.up_mw - reading.down_mw, reading.wind_mw - reading.spill_mw, reading.curtailment_mw
        )

    def _at_buses(self, units_mw: Floats, farms_mw: Floats, loads_mw: Floats) -> Floats:
        return self._units.at_bus @ units_mw + self._farms.at_bus @ farms_mw + self._demand.at_bus @ loads_mw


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
