"""Count how often the affine controls cross each of an hour's chance constraints."""

from __future__ import annotations

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from sim.dayahead.network import Network
from sim.realtime.gauges import Gauges
from sim.schemes.cco.market import CcoHour

_CROSSED_MW = 1e-6
_NO_RESPONSE = 1e-9


class ChanceLimits:
    """An hour's chance constraints, each as room below and above a quantity that is affine in the errors."""

    def __init__(self, cleared: CcoHour, network: Network, gauges: Gauges) -> None:
        hour, nominal, controls = cleared.inputs, cleared.nominal, cleared.controls
        units, loads, generators = controls.generators, controls.loads, hour.generators
        farms, lines = np.arange(len(hour.renewables)), np.arange(len(hour.lines))
        up_mw, down_mw, curtailed_mw = (
            nominal.up_mw[units],
            nominal.down_mw[units],
            nominal.curtailment_mw[loads],
        )
        output_mw = cleared.schedule.generator_mw[units] + up_mw - down_mw
        output, delivery = -controls.up - controls.down, np.diag(1 - controls.spill)
        buses = np.concatenate([generators.bus[units], hour.renewables.bus, hour.loads.bus[loads]])
        flow = network.flow_change_mw(
            network.at_buses(buses, np.vstack([output, delivery, -controls.curtailment]))
        )
        flow_mw, limit_mw, open_mw = cleared.flow_mw[:, 1], hour.lines.limit_mw, np.full(len(farms), np.inf)
        watched = {
            "up": (units, -controls.up, up_mw, generators.up_mw[units] - up_mw),
            "down": (units, controls.down, down_mw, generators.down_mw[units] - down_mw),
            "output": (
                units,
                output,
                output_mw - generators.min_mw[units],
                generators.capacity_mw[units] - output_mw,
            ),
            "spill": (farms, np.diag(controls.spill), nominal.spill_mw, open_mw),
            "delivery": (farms, delivery, hour.renewables.forecast_mw - nominal.spill_mw, open_mw),
            "error": (farms, np.eye(len(farms)), cleared.shortfall_margin_mw, cleared.surplus_margin_mw),
            "curtailment": (
                loads,
                -controls.curtailment,
                curtailed_mw,
                hour.loads.demand_mw[loads] - curtailed_mw,
            ),
            "flow": (lines, flow, limit_mw + flow_mw, limit_mw - flow_mw),
        }
        at = np.concatenate([gauges.first[name] + parts[0] for name, parts in watched.items()])
        slopes, below_mw, above_mw = (
            np.concatenate([parts[n] for parts in watched.values()]) for n in (1, 2, 3)
        )
        responds = np.abs(slopes) > _NO_RESPONSE
        moves = responds.any(axis=1) & np.isfinite(below_mw)
        margins_mw = np.stack([cleared.shortfall_margin_mw, cleared.surplus_margin_mw])
        self._responds, self._has_margin, box_mw = (
            responds[moves],
            margins_mw.any(axis=0),
            margins_mw.min(axis=0),
        )
        self._at, self._slopes, self._gauges = at[moves], slopes[moves], gauges
        self._room_mw = np.stack([below_mw, above_mw])[:, moves] + _CROSSED_MW
        # Errors within this box cross nothing. If the program is right, the box holds every farm's smaller margin.
        reach_mw = np.abs(self._slopes) @ box_mw + _CROSSED_MW / 2
        safe_share = (self._room_mw / reach_mw).min(initial=1.0)
        self._safe_mw = safe_share * box_mw[:, None] if safe_share > 0 else -np.inf

    def count(self, error_mw: Floats) -> None:
        # A farm without a margin draws no error, though its measured output may have one.
        errs = self._has_margin if self._has_margin.all() else self._has_margin | error_mw.any(axis=1)
        self._gauges.exposed[self._at[self._responds @ errs]] += error_mw.shape[1]
        error_mw = error_mw.compress((np.abs(error_mw) > self._safe_mw).any(axis=0), axis=1)
        # Most lines cannot be reached by the batch's largest errors, and need no look at each draw.
        reach_mw = np.abs(self._slopes) @ np.abs(error_mw).max(axis=1, initial=0.0)
        near = np.flatnonzero(reach_mw > self._room_mw.min(axis=0))
        change_mw = self._slopes[near] @ error_mw
        self._gauges.crossed[0, self._at[near]] += _count(change_mw < -self._room_mw[0, near, None])
        self._gauges.crossed[1, self._at[near]] += _count(change_mw > self._room_mw[1, near, None])


def _count(flags: Flags) -> Ints:
    return np.bitwise_count(np.packbits(flags, axis=1)).sum(axis=1, dtype=np.int64)
