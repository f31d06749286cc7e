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
    """`reading` is the redispatch's."""

    asked: BandResponse
    gauges: Gauges

    def toward(self, later: Self, weight: float) -> Self:
        asked = self.asked.toward(later.asked, weight)
        return replace(
            self, reading=self.reading.toward(later.reading, weight), prices=asked.prices, asked=asked
        )

    def post(self, ledger: Ledger, period: Period, hour: Hour, schedule: Schedule) -> None:
        before = _sellers_micros(ledger)
        self.asked.post_payments(ledger, period)
        self._post_redispatch(ledger, period)
        ledger.post_real_time_costs(period, self.reading)

        banded = Ledger(ledger.accounts, ledger.draw_count)
        self.asked.post(banded, period, hour, schedule)
        moved = _sellers_micros(ledger) - before - _sellers_micros(banded)
        self.gauges.peaks[PROFIT_MOVED].append(np.abs(moved).max(initial=0) / MICROS)

    def _post_redispatch(self, ledger: Ledger, period: Period) -> None:
        """Whoever does other than its bands asked settles the difference at its own offer."""
        done, actions = self.reading.with_rows(self.asked.reading.rows), self.reading.actions
        more_mw = done.action_mw - self.asked.reading.with_rows(done.rows).action_mw
        more_mw[np.abs(more_mw) <= _NO_CHANGE_MW] = 0.0
        rows, more_mw = done.rows[moved := more_mw.any(axis=1)], more_mw[moved]
        for action, part in actions.parts(rows).items():
            holders, offer = actions.account[rows[part]], actions.offer[rows[part], None]
            ledger.post(period, Charge.REDISPATCH, holders, action.sign * more_mw[part], offer, action.label)


class HedgedControl:
    holds_prices = True
    steady: Reading | None = None

    def __init__(self, bands: BandControl, redispatch: Redispatch, gauges: Gauges) -> None:
        self.inputs, self.schedule, self.prices = bands.inputs, bands.schedule, bands.prices
        self._bands, self._redispatch, self._gauges = bands, redispatch, gauges

    def respond(self, source_mw: Floats) -> HedgedResponse:
        asked, done = self._bands.respond(source_mw), self._redispatch.respond(source_mw).reading
        return HedgedResponse(done, asked.prices, asked, self._gauges)


def _sellers_micros(ledger: Ledger) -> Ints:
    """Each generator's, farm's and store's profit so far, as account x draw."""
    steady, varying, added = ledger.profits()
    micros = np.repeat(steady[:, None], ledger.draw_count, axis=1)
    micros[varying] += added
    return micros[
        np.concatenate([ledger.accounts.generators, ledger.accounts.renewables, ledger.accounts.storage])
    ]
