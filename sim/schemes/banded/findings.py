"""Sentences on the banded market's promise, checked on a run's own ledger and meters."""

import pandas as pd

from scenarios.market.model import Market
from scenarios.names import listed
from sim.schemes.interface import Evidence
from sim.schemes.wind_findings import sigma_cut
from sim.words import HALF_CENT, TRACE_MWH, Caution, counted, number


def banded_findings(evidence: Evidence) -> dict[str, str]:
    sentences = {}
    if (mean := evidence.system_mean) is not None:
        sentences = {"every_draw": _every_draw(evidence, mean), "uncovered": _uncovered(mean)}
    return sentences | {"sigma_cut": sigma_cut(evidence)}


def _every_draw(evidence: Evidence, mean: pd.Series) -> str:
    market, hours = evidence.market, evidence.hours
    worst = hours["administrator_worst"]
    day, hour = (int(hours.loc[worst.idxmin(), key]) for key in ("day", "hour"))
    when = f"hour {hour} of {market.day_label(day - 1)}"
    wind = "measured wind" if evidence.options.replay else "any draw"
    if not (losing := int((worst <= -HALF_CENT).sum())):
        return (
            f"As promised, the market operator lost money in no hour, on {wind}. "
            f"Its worst was {when}, in which it made {number(max(worst.min(), 0.0))}."
        )
    return Caution(
        f"The market operator lost money in {losing:,} of {counted(len(hours), 'hour')}, and most in {when}: "
        f"{number(-worst.min())}. {_causes(market, mean)}"
    )


def _causes(market: Market, mean: pd.Series) -> str:
    lines, causes = market.lines, []
    if shifters := [lines.name[line] for line in lines.shift_deg.nonzero()[0]]:
        causes.append(f"a phase shift ({listed(shifters, 4)}) drives a flow that nobody pays for")
    if mean["uncovered_shortfall_mwh"] > TRACE_MWH:
        causes.append("a farm with no bands fell short of its schedule")
    if not causes:
        return "No known cause explains that, so do not trust these figures."
    return f"The promise does not cover this run, because {' and '.join(causes)}."


def _uncovered(mean: pd.Series) -> str:
    short_mwh, overload_mwh = mean["uncovered_shortfall_mwh"], mean["overload_mwh"]
    overloaded = Caution(f"Lines were overloaded by {number(overload_mwh)} MWh a day.")
    lines = overloaded if overload_mwh else "No line was overloaded."
    if short_mwh <= TRACE_MWH:
        return lines
    return Caution(
        f"Farms with no error in the model, and so no bands, fell short of their schedules by {number(short_mwh)} MWh "
        f"a day, which was settled at the day-ahead price. {lines}"
    )
