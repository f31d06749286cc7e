"""Count how often the affine controls cross each of an hour's chance constraints."""

from __future__ import annotations

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from settlement.actions import ANSWERS, actions_in, actions_of
from sim.dayahead.limits import Limits
from sim.dayahead.network import Network, sum_by
from sim.realtime.gauges import Gauges
from sim.schemes.cco.market import CcoHour

_CROSSED_MW = 1e-6
_NO_RESPONSE = 1e-9


class ChanceLimits:
    """An hour's chance constraints, each as room below and above a quantity that is affine in the errors."""

    def __init__(self, cleared: CcoHour, network: Network, gauges: Gauges) -> None:
        watched = _watched(cleared, network)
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


def _watched(cleared: CcoHour, network: Network) -> dict[str, tuple[Ints, Floats, Floats, Floats]]:
    """By quantity: its rows, their change for a MW of each error, and their room below and above."""
    hour, nominal_mw, controls = cleared.inputs, cleared.nominal_mw, cleared.controls
    actions, generators, most_mw = actions_of(hour), hour.generators, cleared.limit_mw
    parts, errors, watched = actions.parts(controls.rows), actions.errors, {}
    for action in ANSWERS:
        rows, slopes = controls.rows[parts[action]], -action.sign * controls.shares[parts[action]]
        room_mw = most_mw[rows] - nominal_mw[rows]
        watched[action.name] = rows - actions.span[action].start, slopes, nominal_mw[rows], room_mw

    reserves = actions_in("generators")
    units, unit = np.unique(np.concatenate([watched[a.name][0] for a in reserves]), return_inverse=True)
    output = sum_by(unit, np.vstack([a.sign * watched[a.name][1] for a in reserves]), len(units))
    output_mw = sum((a.sign * nominal_mw[actions.span[a]] for a in reserves), cleared.schedule.generator_mw)
    rows, injected = controls.injections(actions)
    flow = network.flow_change_mw(network.at_buses(actions.bus[rows], injected))
    flow_mw, limit_mw = cleared.flow_mw[:, 1], hour.lines.limit_mw
    sources, spill_mw, open_mw = np.arange(len(errors)), nominal_mw[errors.own], np.full(len(errors), np.inf)
    if len(network.guarded):
        watched["flow_after_loss"] = _tightest_after_a_loss(cleared, network, flow)
    return watched | {
        "output": (
            units,
            output,
            (output_mw - generators.min_mw)[units],
            (generators.capacity_mw - output_mw)[units],
        ),
        "spill": (sources, np.diag(controls.own_share), spill_mw, open_mw),
        "delivery": (sources, injected[len(controls.rows) :], errors.forecast_mw - spill_mw, open_mw),
        "error": (sources, np.eye(len(errors)), cleared.shortfall_margin_mw, cleared.surplus_margin_mw),
        "flow": (np.arange(len(flow)), flow, limit_mw + flow_mw, limit_mw - flow_mw),
    }


def _tightest_after_a_loss(
    cleared: CcoHour, network: Network, slopes: Floats
) -> tuple[Ints, Floats, Floats, Floats]:
    """Of each line's limits that twice the margins could reach, the one that the least share of them would."""
    box_mw = 2 * np.maximum(cleared.shortfall_margin_mw, cleared.surplus_margin_mw)
    flow_mw, limit_mw = cleared.flow_mw[:, 1:], cleared.inputs.lines.emergency_limit_mw
    most_mw = np.abs(flow_mw[:, 0]) + np.abs(slopes) @ box_mw
    near = Limits.after_a_loss(network, most_mw, limit_mw - most_mw)
    slopes, flow_mw, limit_mw = near.of(slopes), near.of(flow_mw)[:, 0], limit_mw[near.line]
    share = (limit_mw - np.abs(flow_mw) + _CROSSED_MW) / (np.abs(slopes) @ box_mw + _NO_RESPONSE)
    order = np.argsort(share, kind="stable")[: (share < 1).sum()]
    at = order[np.unique(near.line[order], return_index=True)[1]]
    return near.line[at], slopes[at], (limit_mw + flow_mw)[at], (limit_mw - flow_mw)[at]


def _count(flags: Flags) -> Ints:
    return np.bitwise_count(np.packbits(flags, axis=1)).sum(axis=1, dtype=np.int64)
