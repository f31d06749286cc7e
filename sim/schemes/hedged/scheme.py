"""The hedged market: the banded market's day and payments, on a grid that is run by the redispatch."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Day, Hour, Market
from scenarios.market.schema import ADMINISTRATOR
from settlement.ledger import MICROS, Charge, Ledger, Period
from settlement.outcome import Reading, Schedule
from sim.dayahead.grid import Grid
from sim.realtime.gauges import Gauges
from sim.realtime.loop import Controller, Response
from sim.realtime.program import ScenarioProgram
from sim.realtime.redispatch import HeldHour, Redispatch
from sim.schemes.banded.control import BandControl, BandResponse
from sim.schemes.banded.scheme import Banded, BandedDay
from sim.schemes.interface import ClearedDay, Evidence, HourDone, SchemeOptions
from sim.words import HALF_CENT, Caution, number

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


class HedgedDay(BandedDay):
    """It predicts what the banded market does, since the saving has no formula."""

    @classmethod
    def of(cls, banded: BandedDay) -> Self:
        return cls(banded._grid, banded._day, banded._options, hours=banded.hours)

    def controller(self, index: int, gauges: Gauges) -> Controller:
        # What the bands ask is settled and never done, so its flows and its undelivered energy are not metered.
        bands = self.band_control(index, gauges.sharing("uncovered_shortfall_mwh"))
        held = HeldHour.of(self.hours[index], self._real_time, index)
        return HedgedControl(bands, Redispatch(held, gauges, self.store_room), gauges)

    @cached_property
    def _real_time(self) -> ScenarioProgram:
        return ScenarioProgram(self._grid, self._day)


class Hedged(Banded):
    title = "hedged"
    summary = (
        "The hedged market. It settles as the banded market does, but meets the wind by the cheapest redispatch, and "
        "trades the difference at each participant's own offer. The market operator keeps the saving."
    )
    unjudged_kinds = (ADMINISTRATOR, "load")
    predicts_output = False
    clears_as = "banded"
    compared: ClassVar = Banded.compared | dict.fromkeys(("saving", "profits_kept"), "{name}_saving")

    def clear(self, grid: Grid, day: Day, options: SchemeOptions, on_hour: HourDone) -> HedgedDay:
        return HedgedDay(grid, day, options, on_hour)

    def adopt(self, cleared: ClearedDay) -> HedgedDay:
        assert isinstance(cleared, BandedDay)
        return HedgedDay.of(cleared)

    def more_postings_an_hour(self, market: Market) -> int:
        return super().more_postings_an_hour(market) + 2  # a generator's redispatch, up and down

    def findings(self, evidence: Evidence) -> dict[str, str]:
        own = {"saving": "These are the banded market's figures: what the redispatch saves has no formula."}
        if evidence.charges is not None:
            own = {
                "saving": _saving(evidence.charges["redispatch"][ADMINISTRATOR]),
                "profits_kept": _profits_kept(evidence),
            }
        return own | super().findings(evidence)


def _saving(saving: float) -> str:
    if saving <= -HALF_CENT:
        return Caution(
            f"The redispatch cost the market operator {number(-saving)} a day more than what the bands asked, "
            "which crossed a limit to cover a farm with no bands."
        )
    return (
        f"The redispatch saved {number(max(saving, 0.0))} a day on what the bands asked. The market operator keeps "
        "that, and no predicted figure counts it."
    )


def _profits_kept(evidence: Evidence) -> str:
    hours = evidence.hours
    if hours[PROFIT_MOVED].max() < HALF_CENT:
        return "On the ledger, every generator, farm and store made its banded profit in every hour."
    day, hour = hours.loc[hours[PROFIT_MOVED].idxmax(), ["day", "hour"]].astype(int)
    return Caution(
        f"The redispatch moved a seller's profit by {number(hours[PROFIT_MOVED].max())} in hour "
        f"{hour} of {evidence.market.day_label(day - 1)}. It must move none, so do not trust these figures."
    )


SCHEME = Hedged()
