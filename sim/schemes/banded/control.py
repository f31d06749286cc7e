"""The banded market in real time: each answer follows its band's fill, and is settled at that band's price."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.model import Hour
from scenarios.wind.bands import Bands
from settlement.actions import DEMAND, SHED, actions_of
from settlement.bands import BandPlan, mean_prices
from settlement.ledger import Ledger, Period
from settlement.outcome import Reading, Schedule
from settlement.prices import Prices, bus_prices
from sim.dayahead.network import Network, sum_by
from sim.realtime.cover import Cover
from sim.realtime.gauges import Gauges
from sim.realtime.loop import Response
from sim.schemes.banded.market import BandedHour
from sim.schemes.banded.tables import band_labels

OUTSIDE_THE_BANDS = "outside the bands"


@dataclass(frozen=True, eq=False)
class BandResponse(Response):
    """`prices` hold each draw's mean band price, for statistics alone. Money moves at the plan's own prices."""

    plan: BandPlan
    fills: Floats  # band x draw
    planned: Reading  # the same as `reading`, unless a farm with no bands fell short

    def toward(self, later: Self, weight: float) -> Self:
        fills = self.fills + weight * (later.fills - self.fills)
        reading = planned = self.reading.toward(later.reading, weight)
        if self._left_the_plan or later._left_the_plan:
            planned = self.planned.toward(later.planned, weight)
        return type(self)(reading, _mean_prices(self.plan, fills, self.prices), self.plan, fills, planned)

    @property
    def _left_the_plan(self) -> bool:
        return self.planned is not self.reading

    def post(self, ledger: Ledger, period: Period, hour: Hour, schedule: Schedule) -> None:
        self.post_payments(ledger, period)
        ledger.post_real_time_costs(period, self.reading)

    def post_payments(self, ledger: Ledger, period: Period) -> None:
        self._post_bands(ledger, period)
        if self._left_the_plan:
            self._post_cover(ledger, period)

    def _post_bands(self, ledger: Ledger, period: Period) -> None:
        plan, actions, labels = self.plan, self.reading.actions, band_labels(self.plan)
        rows, full_mw = plan.injections(actions)
        for band in np.flatnonzero(plan.answered_mw * self.fills.any(axis=1)).tolist():
            acting = np.flatnonzero(full_mw[:, band])
            acting = acting[rows[acting].argsort()]
            detail = f"{actions.errors.name[plan.source[band]]} {labels[band]}"
            holders, price = actions.account[rows[acting]], plan.price[actions.bus[rows[acting]], band, None]
            power_mw = full_mw[acting, band, None] * self.fills[band]
            for action, part in actions.parts(rows[acting]).items():
                ledger.post(period, action.charge, holders[part], power_mw[part], price[part], detail)

    def _post_cover(self, ledger: Ledger, period: Period) -> None:
        """What was done beyond the plan is settled at the day-ahead price."""
        meter, actions = self.reading, self.reading.actions
        holders, price = actions.account[meter.rows], self.prices.day_ahead[actions.bus[meter.rows], None]
        for action, part in meter.parts.items():
            power_mw = action.sign * (meter.action_mw[part] - self.planned.action_mw[part])
            ledger.post(period, action.charge, holders[part], power_mw, price[part], OUTSIDE_THE_BANDS)


class BandControl:
    """Only measured wind (`is_replay`) can leave a farm with no bands short of its schedule."""

    holds_prices = True
    steady: Reading | None = None

    def __init__(
        self, cleared: BandedHour, bands: Bands, index: int, network: Network, gauges: Gauges, is_replay: bool
    ) -> None:
        self.inputs, self.schedule = hour, schedule = cleared.inputs, cleared.schedule
        self._bands, self._index, self._network, self._gauges = bands, index, network, gauges
        price, self._plan, self._actions = (
            cleared.day_ahead_price,
            (plan := cleared.plan),
            (actions := actions_of(hour)),
        )
        self.prices, own = bus_prices(price, price[:, None], len(hour.renewables)), actions.errors.own
        self._sold_mw = schedule.sold_mw(hour)[own, None]
        is_unbacked = is_replay * self._sold_mw[:, 0] * ~bands.width_mw[index].any(axis=1)
        self._unbacked, self._origin_mw = (
            np.flatnonzero(is_unbacked[: len(hour.renewables)]),
            hour.source_origin_mw[:, None],
        )
        shed = actions.rows(SHED)[slice(None) if len(self._unbacked) else hour.uncertain_loads]
        self._rows = np.union1d(plan.rows, np.append(own, shed))
        self._own = self._rows.searchsorted(own)
        self._own_shed = self._rows.searchsorted(actions.rows(SHED)[hour.uncertain_loads])

        rows, full_mw = plan.injections(actions)
        self._full_mw = sum_by(
            self._rows.searchsorted(rows), actions.sign[rows, None] * full_mw, len(self._rows)
        )
        change_mw = network.flow_change_mw(network.at_buses(actions.bus[rows], full_mw))
        # Only a line that all bands together could overload needs a meter, unless the bands are left
        # or a line may be lost.
        flow_mw, limit_mw = cleared.flow_mw[:, :1], hour.lines.limit_mw[:, None]
        is_near = np.abs(flow_mw) + np.abs(change_mw).sum(axis=1, keepdims=True) > limit_mw
        self._lines = np.flatnonzero(is_near | bool(len(self._unbacked) + len(network.guarded)))
        self._flow_mw, self._change_mw, self._limit_mw = (
            mw[self._lines] for mw in (flow_mw, change_mw, limit_mw)
        )

    def respond(self, source_mw: Floats) -> BandResponse:
        plan, actions = self._plan, self._actions
        fills = self._bands.fills(self._index, source_mw - self._origin_mw)[plan.source, plan.slot]
        action_mw = self._full_mw @ fills
        # A source's own action takes whatever it neither sold nor delivers through a band.
        action_mw[self._own] -= actions.sign[actions.errors.own, None] * (source_mw - self._sold_mw)
        # A load cannot make up its own shortfall, and sheds it.
        short_mw = -action_mw[loads := self._own[actions.errors.span[DEMAND]]].clip(max=0)
        # Measured demand may be less than the bands would shed. Its uncovered surplus makes up the rest.
        demand_mw = -source_mw[actions.errors.span[DEMAND]].clip(max=0)
        short_mw = (demand_mw - action_mw[self._own_shed]).clip(-action_mw[loads], short_mw)
        action_mw[loads] += short_mw
        action_mw[self._own_shed] += short_mw
        reading = planned = Reading(actions, self._rows, action_mw, source_mw)
        flow_mw = self._flow_mw + self._change_mw @ fills
        if (action_mw[self._own[self._unbacked]] < 0).any():
            reading, added_mw = self._covered(planned)
            flow_mw += self._network.flow_change_mw(added_mw)
        self._gauges.add_overload(flow_mw, self._limit_mw)
        self._gauges.add_overload_after_loss(self._network, flow_mw, self.inputs)
        return BandResponse(reading, _mean_prices(plan, fills, self.prices), plan, fills, planned)

    def _covered(self, planned: Reading) -> tuple[Reading, Floats]:
        """The reading once the physical rule has covered farms with no bands, and the change at each bus."""
        unbacked, action_mw = self._own[self._unbacked], planned.action_mw.copy()
        action_mw[unbacked] = action_mw[unbacked].clip(0)
        gap_mw = self._network.at_buses(self._actions.bus[self._rows], action_mw - planned.action_mw)
        cover = Cover(self.inputs, self.schedule, self._rows, self._network, self._gauges)
        reading, added_mw, _ = cover.close(replace(planned, action_mw=action_mw), gap_mw)
        self._gauges.add_power("uncovered_shortfall_mwh", gap_mw.sum(axis=0))
        return reading, added_mw - gap_mw


def _mean_prices(plan: BandPlan, fills: Floats, prices: Prices) -> Prices:
    return replace(prices, real_time=mean_prices(plan, fills, prices.day_ahead))
