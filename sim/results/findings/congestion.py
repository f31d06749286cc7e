"""Where the grid is congested, and who keeps the rent."""

import numpy as np
import pandas as pd

from scenarios.market.model import Market
from scenarios.names import listed
from sim.dayahead.network import Network
from sim.realtime.gauges import OVERLOAD_AFTER_LOSS
from sim.results.comparison import column_noun
from sim.results.findings.answer import Answer, by_scheme, for_each, from_to
from sim.results.run import Run
from sim.words import HALF_CENT, Caution, counted, number, paragraph, roughly

_MOST_LINES = 5


def congestion(runs: list[Run]) -> Answer:
    question = "Where is the grid congested?"
    rent = by_scheme(runs, (run.lines["rent"] for run in runs)).fillna(0.0)
    links = _link_rent(runs)
    if rent.empty:
        text = paragraph("No line reached its limit in any hour's schedule.", links)
        return Answer(question, "On a link, but on no line" if links else "On no line", text)
    full = by_scheme(runs, (run.lines["binding_hours"] / len(run.hours) for run in runs)).fillna(0.0)
    shown = rent.loc[rent.sum(axis=1).nlargest(_MOST_LINES).index]
    line, total = shown.index[0], rent.to_numpy().sum()
    where, when, its_run = line, "", next(run for run in runs if line in run.lines.index)
    if (branches := its_run.further.get("branches")) is not None:
        limit = its_run.lines.loc[line]
        ends = branches[branches["name"] == (name := limit.get("line", line))].iloc[0]
        where = f"{name}, between buses {ends['from_bus']} and {ends['to_bus']},"
        when = f" after the loss of line {lost}," if (lost := limit.get("lost_line")) else ""
    whole = f"all the {column_noun(runs)}s' congestion rent" if len(runs) > 1 else "the congestion rent"
    is_one_of_many = len(rent) > 1 and total > HALF_CENT
    text = paragraph(
        f"Line {where} is full{when} {from_to(full.loc[line], 'of the time', roughly)}.",
        f"It makes {roughly(rent.loc[line].sum() / total)} of {whole}." if is_one_of_many else "",
        f"The rent on all lines goes to the market operator: {from_to(rent.sum())}.",
        links,
    )
    up_to = "up to " * (len(runs) > 1)
    shown.index = [f"{name}, full {up_to}{roughly(full.loc[name].max())} of the time" for name in shown.index]
    if len(rent) > len(shown):
        shown.loc[counted(len(rent) - len(shown), "other line")] = rent.sum() - shown.sum()
    caption = (
        "Congestion rent a day: what is earned by carrying power from cheap buses to dear ones. "
        "A line is full when its flow, with any room that a design keeps for the wind, reaches its limit"
    )
    return Answer(
        question, for_each(runs, [_worst_line(run.lines["rent"]) for run in runs]), text, caption, shown
    )


def security(market: Market) -> str:
    if market.settings.security != "n-1":
        return ""
    guarded = Network(market).guarded
    splitting = [
        market.lines.name[at] for at in np.setdiff1d(np.flatnonzero(market.lines.contingency), guarded)
    ]
    return paragraph(
        f"N-1 security guards against the loss of {counted(len(guarded), 'line')}, one at a time.",
        f"A loss that would split the grid is not guarded: {listed(splitting, 10)}." if splitting else "",
    )


def overload_after_loss(run: Run, _: Market) -> str:
    if OVERLOAD_AFTER_LOSS not in run.days or (mwh_a_day := run.days[OVERLOAD_AFTER_LOSS].mean()) < HALF_CENT:
        return ""
    return Caution(
        f"Real time was not always N-1 secure: each line's worst loss would have taken it over its emergency limit, "
        f"by {number(mwh_a_day)} MWh a day in all. That is in no cost, nor in the overload of the whole grid."
    )


def _worst_line(rent: pd.Series) -> str:
    if rent.empty:
        return "on no line"
    is_most = rent.max() > rent.sum() / 2
    return f"{'chiefly on line' if is_most else f'on {len(rent)} lines, led by'} {rent.idxmax()}"


def _link_rent(runs: list[Run]) -> str:
    """A link earns only where it is too small to close the gap between its ends' prices."""
    links = (run.participants.loc[run.participants["kind"] == "link", "empirical_mean"] for run in runs)
    profit = by_scheme(runs, links).fillna(0.0)
    profit = profit[profit.max(axis=1) > HALF_CENT]
    if profit.empty:
        return ""
    link = profit.sum(axis=1).idxmax()
    others = f" In all, {len(profit)} links do so." if len(profit) > 1 else ""
    return f"Link {link} fills, and keeps its own rent: {from_to(profit.loc[link])}.{others}"
