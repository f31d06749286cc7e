"""CCO in real time: the affine automatic generation controls, applied as they are."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from scenarios.arrays import Floats, Ints
from settlement.outcome import Reading
from sim.dayahead.network import Network
from sim.realtime.gauges import Gauges
from sim.realtime.loop import Response
from sim.schemes.cco.chance_limits import ChanceLimits
from sim.schemes.cco.market import CcoHour


class LinearAgc:
    """Limits are counted when crossed, and not enforced, so the profit formulas hold exactly."""

    holds_prices = True

    def __init__(self, cleared: CcoHour, network: Network, gauges: Gauges) -> None:
        self.inputs, self.schedule, self.prices = cleared.inputs, cleared.schedule, cleared.prices
        self._watched = cleared, network, gauges
        self._has_margins = cleared.shortfall_margin_mw.any() or cleared.surplus_margin_mw.any()
        nominal, controls = cleared.nominal, cleared.controls
        self._generators, self._loads = self._movers(cleared)
        self._nominal, self._spill = nominal, controls.spill[:, None]
        self._up = _on_rows(self._generators, controls.generators, controls.up)
        self._down = _on_rows(self._generators, controls.generators, controls.down)
        self._curtailment = _on_rows(self._loads, controls.loads, controls.curtailment)

        acting, curtailed = (nominal.up_mw != 0) | (nominal.down_mw != 0), nominal.curtailment_mw != 0
        acting[self._generators], curtailed[self._loads] = False, False
        self.steady = Reading.of_steady(nominal, np.flatnonzero(acting), np.flatnonzero(curtailed))

    @cached_property
    def _limits(self) -> ChanceLimits:
        return ChanceLimits(*self._watched)

    def respond(self, wind_mw: Floats) -> Response:
        nominal, generators, loads = self._nominal, self._generators, self._loads
        error_mw = wind_mw - self.inputs.renewables.forecast_mw[:, None]
        if self._has_margins or error_mw.any():
            self._limits.count(error_mw)
        reading = Reading(
            generators=generators,
            up_mw=nominal.up_mw[generators, None] - self._up @ error_mw,
            down_mw=nominal.down_mw[generators, None] + self._down @ error_mw,
            farms=np.arange(len(wind_mw)),
            wind_mw=wind_mw,
            spill_mw=nominal.spill_mw[:, None] + self._spill * error_mw,
            loads=loads,
            curtailment_mw=nominal.curtailment_mw[loads, None] - self._curtailment @ error_mw,
        )
        return Response(reading, self.prices)

    def _movers(self, cleared: CcoHour) -> tuple[Ints, Ints]:
        """The generators and loads whose actions may differ between draws."""
        return cleared.controls.generators, cleared.controls.loads


def _on_rows(rows: Ints, responders: Ints, factors: Floats) -> Floats:
    spread = np.zeros((len(rows), factors.shape[1]))
    spread[np.searchsorted(rows, responders)] = factors
    return spread
