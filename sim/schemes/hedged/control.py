"""The hedged market in real time: the bands move the money, and the redispatch moves the machines."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from settlement.ledger import MICROS, Charge, Ledger, Period
from settlement.outcome import Reading, Schedule
from sim.realtime.gauges import Gauges
from sim.realtime.loop import Response
from sim.realtime.redispatch import Redispatch
from sim.schemes.banded.control import BandControl, BandResponse

PROFIT_MOVED = "profit_moved"
_NO_CHANGE_MW = 1e-9


@dataclass(frozen=True, eq=False)
class HedgedResponse(Response):
    """`reading` is the redispatch's, and lists the same generators and loads as that of `asked`."""

    asked: BandResponse
    gauges: Gauges

    def toward(self, later: Self, weight: float) -> Self:
        asked = self.asked.toward(later.asked, weight)
        done = _with_rows_of(self.reading, later.reading).toward(
            _with_rows_of(later.reading, self.reading), weight
        )
        return replace(self, reading=done, prices=asked.prices, asked=asked)

    def post(self, ledger: Ledger, period: Period, hour: Hour, schedule: Schedule) -> None:
        before = _sellers_micros(ledger)
        self.asked.post_payments(ledger, period, hour)
        self._post_redispatch(ledger, period, hour)
        ledger.post_real_time_costs(period, hour, self.reading)

        banded = Ledger(ledger.accounts, ledger.draw_count)
        self.asked.post(banded, period, hour, schedule)
        moved = _sellers_micros(ledger) - before - _sellers_micros(banded)
        self.gauges.peaks[PROFIT_MOVED].append(np.abs(moved).max(initial=0) / MICROS)

    def _post_redispatch(self, ledger: Ledger, period: Period, hour: Hour) -> None:
        """Whoever does other than its bands asked settles the difference at its own offer."""
        done, asked, accounts = self.reading, _with_rows_of(self.asked.reading, self.reading), ledger.accounts

        def post(detail: str, holders: Ints, rows: Ints, more_mw: Floats, offer: Floats) -> None:
            more_mw = np.where(np.abs(more_mw) > _NO_CHANGE_MW, more_mw, 0.0)
            rows, more_mw = rows[moved := more_mw.any(axis=1)], more_mw[moved]
            ledger.post(period, Charge.REDISPATCH, holders[rows], more_mw, offer[rows, None], detail)

        units, shed_mw = hour.generators, done.curtailment_mw - asked.curtailment_mw
        post("up", accounts.generators, done.generators, done.up_mw - asked.up_mw, units.up_cost)
        post("down", accounts.generators, done.generators, asked.down_mw - done.down_mw, units.down_saving)
        post("wind", accounts.renewables, done.farms, asked.spill_mw - done.spill_mw, hour.renewables.cost)
        post("load shed", accounts.loads, done.loads, shed_mw, hour.loads.curtailment_cost)


class HedgedControl:
    holds_prices = True
    steady = Reading.of_nothing()

    def __init__(self, bands: BandControl, redispatch: Redispatch, gauges: Gauges) -> None:
        self.inputs, self.schedule, self.prices = bands.inputs, bands.schedule, bands.prices
        self._bands, self._redispatch, self._gauges = bands, redispatch, gauges

    def respond(self, wind_mw: Floats) -> HedgedResponse:
        asked, done = self._bands.respond(wind_mw), self._redispatch.respond(wind_mw).reading
        return HedgedResponse(_with_rows_of(done, asked.reading), asked.prices, asked, self._gauges)


def _with_rows_of(reading: Reading, other: Reading) -> Reading:
    """The reading, with a row of zeros for each generator and load that only the other lists."""
    generators, loads = (
        np.union1d(reading.generators, other.generators),
        np.union1d(reading.loads, other.loads),
    )

    def spread(rows: Ints, own_rows: Ints, own_mw: Floats) -> Floats:
        power_mw = np.zeros((len(rows), own_mw.shape[1]))
        power_mw[np.searchsorted(rows, own_rows)] = own_mw
        return power_mw

    return replace(
        reading,
        generators=generators,
        up_mw=spread(generators, reading.generators, reading.up_mw),
        down_mw=spread(generators, reading.generators, reading.down_mw),
        loads=loads,
        curtailment_mw=spread(loads, reading.loads, reading.curtailment_mw),
    )


def _sellers_micros(ledger: Ledger) -> Ints:
    """Each generator's and farm's profit so far, as account x draw."""
    steady, varying, added = ledger.profits()
    micros = np.repeat(steady[:, None], ledger.draw_count, axis=1)
    micros[varying] += added
    return micros[np.append(ledger.accounts.generators, ledger.accounts.renewables)]
