"""The hedged market as a scheme: the banded market's day and money, on a grid run by the redispatch."""

from __future__ import annotations

from functools import cached_property
from typing import ClassVar

from scenarios.market.model import Day, Market
from scenarios.market.schema import ADMINISTRATOR
from sim.dayahead.grid import Grid
from sim.realtime.gauges import Gauges
from sim.realtime.loop import Controller
from sim.realtime.program import ScenarioProgram
from sim.realtime.redispatch import HeldHour, Redispatch
from sim.schemes.banded.scheme import Banded, BandedDay
from sim.schemes.hedged.control import PROFIT_MOVED, HedgedControl
from sim.schemes.interface import Evidence, HourDone, SchemeOptions
from sim.words import HALF_CENT, Caution, number


class HedgedDay(BandedDay):
    """It predicts what the banded market does, since the saving has no formula."""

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
    compared: ClassVar = Banded.compared | dict.fromkeys(("saving", "profits_kept"), "{name}_saving")

    def clear(self, grid: Grid, day: Day, options: SchemeOptions, on_hour: HourDone) -> HedgedDay:
        return HedgedDay(grid, day, options, on_hour)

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
