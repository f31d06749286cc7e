"""CCO in real time with every action kept within its limit, at the same uniform prices."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scenarios.arrays import Floats, Ints
from settlement.outcome import Reading
from sim.dayahead.network import Network
from sim.realtime.cover import Cover
from sim.realtime.gauges import Gauges
from sim.realtime.loop import Response
from sim.schemes.cco.agc import LinearAgc
from sim.schemes.cco.market import CcoHour


class PhysicalAgc(LinearAgc):
    """What the limits cut from the controls is left to the physical rule."""

    def __init__(self, cleared: CcoHour, network: Network, gauges: Gauges) -> None:
        super().__init__(cleared, network, gauges)
        self._network, self._gauges, hour = network, gauges, cleared.inputs
        self._cover = Cover(hour, self.schedule, self._generators, network, gauges)
        planned = replace(
            Reading.of_steady(cleared.nominal, self._generators, self._loads),
            wind_mw=hour.renewables.forecast_mw[:, None],
            spill_mw=cleared.nominal.spill_mw[:, None],
        )
        self._planned_mw, self._planned_flow_mw = self._cover.injection_mw(planned), cleared.flow_mw[:, 1:]

    def respond(self, wind_mw: Floats) -> Response:
        asked, cover = super().respond(wind_mw).reading, self._cover
        reading = self._within_limits(asked)
        injection_mw, net_mw = cover.injection_mw(reading), reading.up_mw - reading.down_mw
        # Only the net is taken back, since a unit's output may be at its limit with both reserves in use.
        added_mw, (shortfall_mw, surplus_mw) = cover.close(
            reading, cover.injection_mw(asked) - injection_mw, (-net_mw).clip(0), net_mw.clip(0)
        )
        self._gauges.add_power("uncovered_shortfall_mwh", shortfall_mw)
        self._gauges.add_power("uncovered_surplus_mwh", surplus_mw)
        change_mw = injection_mw + added_mw - self._planned_mw
        flow_mw = self._planned_flow_mw + self._network.flow_change_mw(change_mw)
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
        spill_mw = asked.spill_mw.clip(0, asked.wind_mw)
        curtailment_mw = asked.curtailment_mw.clip(0, self.inputs.loads.demand_mw[:, None].clip(0))
        return Reading(
            rows, up_mw, down_mw, asked.farms, asked.wind_mw, spill_mw, asked.loads, curtailment_mw
        )
