"""CCO in real time: the affine automatic generation controls, with their crossed limits counted or enforced."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from scenarios.arrays import Flags, Floats, Ints
from settlement.actions import ANSWERS, DEMAND, SHED, WIND, actions_in, actions_of
from settlement.outcome import Reading
from sim.dayahead.limits import Limits
from sim.dayahead.network import Network, sum_by
from sim.realtime.cover import Cover
from sim.realtime.gauges import Gauges
from sim.realtime.loop import Response
from sim.schemes.cco.market import CcoHour

_CROSSED_MW = 1e-6
_NO_RESPONSE = 1e-9
_OF_LOADS = {"uncovered": "spill", "demand_error": "error"}  # each is watched as that of a farm is


class ChanceLimits:
    """An hour's chance constraints, each as room below and above a quantity that is affine in the errors."""

    def __init__(self, cleared: CcoHour, network: Network, gauges: Gauges) -> None:
        watched = _watched(cleared, network)
        at = np.concatenate([gauges.first[name] + parts[0] for name, parts in watched.items()])
        slopes, below_mw, above_mw = (
            np.concatenate([parts[n] for parts in watched.values()]) for n in (1, 2, 3)
        )
        responds = np.abs(slopes) > _NO_RESPONSE
        moves = responds.any(axis=1) & np.isfinite(np.minimum(below_mw, above_mw))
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
        below, above = self._gauges.crossed  # a quantity may have a row for each
        np.add.at(below, self._at[near], _count(change_mw < -self._room_mw[0, near, None]))
        np.add.at(above, self._at[near], _count(change_mw > self._room_mw[1, near, None]))


def _watched(cleared: CcoHour, network: Network) -> dict[str, tuple[Ints, Floats, Floats, Floats]]:
    """By quantity: its rows, their change for a MW of each error, and their room below and above."""
    hour, nominal_mw, controls = cleared.inputs, cleared.nominal_mw, cleared.controls
    actions, generators, most_mw = actions_of(hour), hour.generators, cleared.limit_mw
    parts, errors, watched = actions.parts(controls.rows), actions.errors, {}
    for action in ANSWERS:
        rows, slopes = controls.rows[parts[action]], -action.sign * controls.shares[parts[action]]
        room_mw = most_mw[rows] - nominal_mw[rows]
        watched[action.name] = rows - actions.span[action].start, slopes, nominal_mw[rows], room_mw
    watched[SHED.name] = _under_actual_demand(cleared, *watched[SHED.name])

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
    of_sources = {
        "spill": (sources, np.diag(controls.own_share), spill_mw, open_mw),
        "delivery": (sources, injected[len(controls.rows) :], errors.forecast_mw - spill_mw, open_mw),
        "error": (sources, np.eye(len(errors)), cleared.shortfall_margin_mw, cleared.surplus_margin_mw),
    }
    for source, names in ((WIND, {name: name for name in of_sources}), (DEMAND, _OF_LOADS)):
        span = errors.span[source]
        for name, (_, slopes, below_mw, above_mw) in ((name, of_sources[its]) for name, its in names.items()):
            watched[name] = sources[span] - span.start, slopes[span], below_mw[span], above_mw[span]
    return watched | {
        "output": (
            units,
            output,
            (output_mw - generators.min_mw)[units],
            (generators.capacity_mw - output_mw)[units],
        ),
        "flow": (np.arange(len(flow)), flow, limit_mw + flow_mw, limit_mw - flow_mw),
    }


def _under_actual_demand(
    cleared: CcoHour, loads: Ints, slopes: Floats, below_mw: Floats, above_mw: Floats
) -> tuple[Ints, Floats, Floats, Floats]:
    """An uncertain load's own surplus lowers the ceiling of its shed, so that ceiling gets a row of its own."""
    is_own = loads[:, None] == cleared.inputs.uncertain_loads
    errs, of_ceiling = is_own.any(axis=1), slopes.copy()
    of_ceiling[:, actions_of(cleared.inputs).errors.span[DEMAND]] += is_own
    return (
        np.append(loads, loads[errs]),
        np.vstack([slopes, of_ceiling[errs]]),
        np.append(below_mw, np.full(errs.sum(), np.inf)),
        np.append(np.where(errs, np.inf, above_mw), above_mw[errs]),
    )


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


class LinearAgc:
    """Limits are counted when crossed, and not enforced, so the profit formulas hold exactly."""

    holds_prices = True

    def __init__(self, cleared: CcoHour, network: Network, gauges: Gauges) -> None:
        self.inputs, self.schedule, self.prices = cleared.inputs, cleared.schedule, cleared.prices
        self._cleared, self._network, self._gauges = cleared, network, gauges
        self._has_margins = cleared.shortfall_margin_mw.any() or cleared.surplus_margin_mw.any()
        self._actions = actions = actions_of(self.inputs)
        self._rows = rows = np.union1d(self._movers(), actions.errors.own)
        self._nominal_mw = cleared.nominal_mw[rows, None]

        controls, (answer, error) = cleared.controls, cleared.controls.shares.nonzero()
        moved = np.append(controls.rows[answer], actions.errors.own)
        per_mw = -actions.sign[moved] * np.append(controls.shares[answer, error], controls.own_share)
        places = rows.searchsorted(moved), np.append(error, np.arange(len(actions.errors)))
        self._response = sparse.coo_array((per_mw, places), (len(rows), len(actions.errors))).tocsr()

        steady = np.setdiff1d(np.flatnonzero(cleared.nominal_mw), rows, assume_unique=True)
        self.steady: Reading | None = Reading(
            actions, steady, cleared.nominal_mw[steady, None], np.zeros((0, 1))
        )

    @cached_property
    def _limits(self) -> ChanceLimits:
        return ChanceLimits(self._cleared, self._network, self._gauges)

    def respond(self, source_mw: Floats) -> Response:
        error_mw = source_mw - self._actions.errors.forecast_mw[:, None]
        if self._has_margins or error_mw.any():
            self._limits.count(error_mw)
        action_mw = self._response @ error_mw
        action_mw += self._nominal_mw
        return Response(Reading(self._actions, self._rows, action_mw, source_mw), self.prices)

    def _movers(self) -> Ints:
        """The actions, beside the sources' own, that may differ between draws."""
        return self._cleared.controls.rows


class PhysicalAgc(LinearAgc):
    """Every action keeps within its limit, at the same prices. What that cuts is left to the physical rule."""

    def __init__(self, cleared: CcoHour, network: Network, gauges: Gauges) -> None:
        super().__init__(cleared, network, gauges)
        self._cover = Cover(self.inputs, self.schedule, self._rows, network, gauges, cleared.limit_mw)
        planned = Reading(
            self._actions, self._rows, self._nominal_mw, self._actions.errors.forecast_mw[:, None]
        )
        self._planned_mw = self._cover.injection_mw(planned)

    def respond(self, source_mw: Floats) -> Response:
        asked, cover = super().respond(source_mw).reading, self._cover
        reading = self._within_limits(asked)
        injection_mw = cover.injection_mw(reading)
        # Only the net is taken back, since a unit's output may be at its limit with both reserves in use.
        reading, added_mw, (shortfall_mw, surplus_mw) = cover.close(
            reading, cover.injection_mw(asked) - injection_mw, only_net=True
        )
        self._gauges.add_power("uncovered_shortfall_mwh", shortfall_mw)
        self._gauges.add_power("uncovered_surplus_mwh", surplus_mw)
        change_mw = injection_mw + added_mw - self._planned_mw
        flow_mw = self._cleared.flow_mw[:, 1:] + self._network.flow_change_mw(change_mw)
        self._gauges.add_overload(flow_mw, self.inputs.lines.limit_mw[:, None])
        self._gauges.add_overload_after_loss(self._network, flow_mw, self.inputs)
        return Response(reading, self.prices)

    def _movers(self) -> Ints:
        acting = np.flatnonzero(self._cleared.nominal_mw)
        return np.concatenate([acting, self._cleared.controls.rows, self._actions.rows(SHED)])

    def _within_limits(self, asked: Reading) -> Reading:
        generators = self.inputs.generators
        reading = replace(asked, action_mw=asked.action_mw.clip(0, self._cover.limit_mw(asked.source_mw)))
        net_mw = self._cover.net_mw(reading.action_mw)
        for action in actions_in("generators"):
            rows, power_mw = reading.of(action)
            edge_mw = generators.capacity_mw if action.sign > 0 else generators.min_mw
            room_mw = action.sign * (edge_mw - self.schedule.generator_mw)[rows, None]
            power_mw -= (net_mw[reading.parts[action]] - room_mw).clip(0, power_mw)
        return reading
