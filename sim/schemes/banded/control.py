"""The banded market in real time: each answer follows its band's fill, and is settled at that band's price."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from scenarios.wind.bands import SHORTFALL, Bands
from settlement.bands import BandPlan, mean_prices
from settlement.ledger import Charge, Ledger, Period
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
        self.post_payments(ledger, period, hour)
        ledger.post_real_time_costs(period, hour, self.reading)

    def post_payments(self, ledger: Ledger, period: Period, hour: Hour) -> None:
        self._post_bands(ledger, period, hour)
        if self._left_the_plan:
            self._post_cover(ledger, period, hour)

    def _post_bands(self, ledger: Ledger, period: Period, hour: Hour) -> None:
        plan, accounts, labels = self.plan, ledger.accounts, band_labels(self.plan)
        answered_mw, unit_bus = plan.answered_mw, hour.generators.bus[plan.generators]
        units, loads = accounts.generators[plan.generators], accounts.loads[plan.loads]

        def post(band: int, charge: Charge, holders: Ints, buses: Ints, full_mw: Floats) -> None:
            acting, detail = full_mw != 0, f"{hour.renewables.name[plan.farm[band]]} {labels[band]}"
            power_mw = full_mw[acting, None] * self.fills[band]
            ledger.post(
                period, charge, holders[acting], power_mw, plan.price[buses[acting], band, None], detail
            )

        for band in np.flatnonzero(answered_mw * self.fills.any(axis=1)).tolist():
            farm, side = plan.farm[[band]], plan.side[band]
            reserve, imbalance_mw = (
                Charge.UP if side == SHORTFALL else Charge.DOWN,
                side * answered_mw[[band]],
            )
            post(band, Charge.IMBALANCE, accounts.renewables[farm], hour.renewables.bus[farm], imbalance_mw)
            post(band, reserve, units, unit_bus, -side * plan.generator_mw[:, band])
            post(band, Charge.CURTAILMENT, loads, hour.loads.bus[plan.loads], plan.curtailment_mw[:, band])

    def _post_cover(self, ledger: Ledger, period: Period, hour: Hour) -> None:
        """What was done beyond the plan is settled at the day-ahead price."""
        meter, planned, accounts = self.reading, self.planned, ledger.accounts

        def post(charge: Charge, holders: Ints, buses: Ints, power_mw: Floats) -> None:
            ledger.post(
                period, charge, holders, power_mw, self.prices.day_ahead[buses, None], OUTSIDE_THE_BANDS
            )

        units, loads, shed_mw = meter.generators, meter.loads, meter.curtailment_mw - planned.curtailment_mw
        post(Charge.IMBALANCE, accounts.renewables, hour.renewables.bus, planned.spill_mw - meter.spill_mw)
        post(
            Charge.DOWN,
            accounts.generators[units],
            hour.generators.bus[units],
            planned.down_mw - meter.down_mw,
        )
        post(Charge.CURTAILMENT, accounts.loads[loads], hour.loads.bus[loads], shed_mw)


class BandControl:
    """Only measured wind (`is_replay`) can leave a farm with no bands short of its schedule."""

    holds_prices = True
    steady = Reading.of_nothing()

    def __init__(
        self, cleared: BandedHour, bands: Bands, index: int, network: Network, gauges: Gauges, is_replay: bool
    ) -> None:
        self.inputs, self.schedule = hour, schedule = cleared.inputs, cleared.schedule
        self._bands, self._index, self._network, self._gauges = bands, index, network, gauges
        price, farms, self._plan = cleared.day_ahead_price, hour.renewables, (plan := cleared.plan)
        self.prices = bus_prices(price, price[:, None], len(farms))
        self._unbacked = np.flatnonzero(is_replay * schedule.wind_mw * ~bands.width_mw[index].any(axis=1))
        self._loads = np.arange(len(hour.loads)) if len(self._unbacked) else plan.loads

        # What a full band moves, as row x band.
        self._up_mw, self._down_mw = plan.up_mw, plan.down_mw
        self._imbalance_mw = (np.arange(len(farms))[:, None] == plan.farm) * plan.side * plan.answered_mw
        self._curtailment_mw = sum_by(plan.loads, plan.curtailment_mw, len(hour.loads))[self._loads]
        buses = np.concatenate([hour.generators.bus[plan.generators], farms.bus, hour.loads.bus[self._loads]])
        added_mw = np.vstack([self._up_mw - self._down_mw, self._imbalance_mw, self._curtailment_mw])
        change_mw = network.flow_change_mw(network.at_buses(buses, added_mw))
        # Only a line that all bands together could overload needs a meter, unless the bands are left.
        flow_mw, limit_mw = cleared.flow_mw[:, :1], hour.lines.limit_mw[:, None]
        is_near = np.abs(flow_mw) + np.abs(change_mw).sum(axis=1, keepdims=True) > limit_mw
        self._lines = np.flatnonzero(is_near | bool(len(self._unbacked)))
        self._flow_mw, self._change_mw, self._limit_mw = (
            mw[self._lines] for mw in (flow_mw, change_mw, limit_mw)
        )

    def respond(self, wind_mw: Floats) -> BandResponse:
        plan = self._plan
        fills = self._bands.fills(self._index, wind_mw)[plan.farm, plan.slot]
        reading = planned = Reading(
            generators=plan.generators,
            up_mw=self._up_mw @ fills,
            down_mw=self._down_mw @ fills,
            farms=np.arange(len(wind_mw)),
            wind_mw=wind_mw,
            spill_mw=wind_mw - self.schedule.wind_mw[:, None] - self._imbalance_mw @ fills,
            loads=self._loads,
            curtailment_mw=self._curtailment_mw @ fills,
        )
        flow_mw = self._flow_mw + self._change_mw @ fills
        if (planned.spill_mw[self._unbacked] < 0).any():
            reading, added_mw = self._covered(planned)
            flow_mw += self._network.flow_change_mw(added_mw)
        self._gauges.add_overload(flow_mw, self._limit_mw)
        return BandResponse(reading, _mean_prices(plan, fills, self.prices), plan, fills, planned)

    def _covered(self, planned: Reading) -> tuple[Reading, Floats]:
        """The reading once the physical rule has covered farms with no bands, and the change at each bus."""
        reading = deepcopy(planned)
        reading.spill_mw[self._unbacked] = planned.spill_mw[self._unbacked].clip(0)
        gap_mw = self._network.at_buses(self.inputs.renewables.bus, reading.spill_mw - planned.spill_mw)
        cover = Cover(self.inputs, self.schedule, planned.generators, self._network, self._gauges)
        added_mw, _ = cover.close(reading, gap_mw, planned.down_mw, planned.up_mw)
        self._gauges.add_power("uncovered_shortfall_mwh", gap_mw.sum(axis=0))
        return reading, added_mw - gap_mw


def _mean_prices(plan: BandPlan, fills: Floats, prices: Prices) -> Prices:
    return replace(prices, real_time=mean_prices(plan, fills, prices.day_ahead))
