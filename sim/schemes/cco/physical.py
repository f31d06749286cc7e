"""CCO in real time with every action kept within its limit, at the same uniform prices."""

from __future__ import annotations

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.problems import InfeasibleError
from settlement.outcome import Reading
from sim.dayahead.network import Network
from sim.realtime.gauges import Gauges
from sim.realtime.levers import NO_GAP_MW, UNBALANCED_MW, Lever, equipment_intake
from sim.realtime.loop import Response
from sim.schemes.cco.agc import LinearAgc
from sim.schemes.cco.market import CcoHour


class PhysicalAgc(LinearAgc):
    """What the limits cut from the controls is covered by spill, then curtailment, then generators' backing off."""

    def __init__(self, cleared: CcoHour, network: Network, gauges: Gauges) -> None:
        super().__init__(cleared, network, gauges)
        self._network, self._gauges, hour = network, gauges, cleared.inputs
        self._units = Lever(network, hour.generators.bus[self._generators])
        self._farms = Lever(network, hour.renewables.bus)
        self._demand = Lever(network, hour.loads.bus[self._loads])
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
        draws = np.flatnonzero((np.abs(gap_mw) > NO_GAP_MW).any(axis=0))
        change_mw = -self._planned_mw
        if len(draws):
            left_mw = self._cover(reading, draws, gap_mw[:, draws])
            if np.abs(left_mw).max() > UNBALANCED_MW:
                change_mw = np.repeat(change_mw, wind_mw.shape[1], axis=1)
                change_mw[:, draws] += self._short_equipment(draws, left_mw)
        flow_mw = self._planned_flow_mw + self._network.flow_change_mw(
            self._injection_mw(reading) + change_mw
        )
        self._gauges.add_overload(flow_mw, self.inputs.lines.limit_mw[:, None])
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

    def _cover(self, reading: Reading, draws: Ints, gap_mw: Floats) -> Floats:
        """Close the gap (bus x draw, positive where power is missing) by changing the reading. Returns the rest."""
        spill_mw, curtailed_mw = reading.spill_mw[:, draws], reading.curtailment_mw[:, draws]
        net_mw = reading.up_mw[:, draws] - reading.down_mw[:, draws]
        by_farms, gap_mw = self._farms.pull(gap_mw, spill_mw, reading.wind_mw[:, draws] - spill_mw)
        by_loads, gap_mw = self._demand.pull(gap_mw, self._curtailable_mw - curtailed_mw, curtailed_mw)
        by_units, gap_mw = self._units.pull(gap_mw, (-net_mw).clip(0), net_mw.clip(0))
        reading.spill_mw[:, draws] -= by_farms
        reading.curtailment_mw[:, draws] += by_loads
        reading.up_mw[:, draws] += by_units.clip(max=0)
        reading.down_mw[:, draws] -= by_units.clip(min=0)
        moved_mw = np.vstack([by_farms, by_loads, by_units])
        self._gauges.add_power("uncovered_shortfall_mwh", moved_mw.clip(min=0).sum(axis=0), draws)
        self._gauges.add_power("uncovered_surplus_mwh", -moved_mw.clip(max=0).sum(axis=0), draws)
        return gap_mw

    def _short_equipment(self, draws: Ints, gap_mw: Floats) -> Floats:
        """Leave stores and links short of wind that did not come. Returns what they go without, by bus."""
        buses, intake_mw = equipment_intake(self.inputs, self.schedule)
        lever, room_mw = Lever(self._network, buses), np.repeat(intake_mw[:, None], len(draws), axis=1)
        short_mw, gap_mw = lever.pull(gap_mw, room_mw, np.zeros_like(room_mw))
        if np.abs(gap_mw).max() > UNBALANCED_MW:
            raise InfeasibleError(
                f"In real time, {self.inputs.label} is out of balance by {np.abs(gap_mw).max():.6g} MW after all "
                "spill and load shed. Units with a negative min_mw draw power that the wind did not bring: raise it."
            )
        self._gauges.add_undelivered(self.inputs, short_mw.sum(axis=0), draws)
        return lever.at_bus @ short_mw

    def _injection_mw(self, reading: Reading) -> Floats:
        return self._at_buses(
            reading.up_mw - reading.down_mw, reading.wind_mw - reading.spill_mw, reading.curtailment_mw
        )

    def _at_buses(self, units_mw: Floats, farms_mw: Floats, loads_mw: Floats) -> Floats:
        return self._units.at_bus @ units_mw + self._farms.at_bus @ farms_mw + self._demand.at_bus @ loads_mw
