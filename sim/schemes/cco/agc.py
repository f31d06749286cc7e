"""CCO in real time: the affine automatic generation controls, as they are or kept within their limits."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from settlement.actions import SHED, actions_in, actions_of
from settlement.outcome import Reading
from sim.dayahead.network import Network
from sim.realtime.cover import Cover
from sim.realtime.gauges import Gauges
from sim.realtime.loop import Response
from sim.schemes.cco.chance_limits import ChanceLimits
from sim.schemes.cco.market import CcoHour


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
