"""Where the grid fell short: congestion, demand and deliveries that were not served, and stores that burn energy."""

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.model import Market
from scenarios.names import listed
from sim.dayahead.network import Network
from sim.realtime.gauges import OVERLOAD_AFTER_LOSS
from sim.results.comparison import Comparison, Markets, column_noun
from sim.results.findings.answer import Answer, by_scheme, for_each, from_to
from sim.results.run import Run, settled_in_market
from sim.words import HALF_CENT, TRACE_MWH, Caution, counted, energy, joined, number, paragraph, roughly

_WHY_SHED = "A load is shed where nothing can serve it for less than its VOLL, which is its curtailment_cost."
_MOST_LINES = 5


def load_shed(run: Run, market: Market) -> str:
    return Caution(shed_load(market, _shed_mwh(run, market), " a day on average", _when_shed(run)))


def load_shed_compared(comparison: Comparison, markets: Markets) -> str:
    total_mwh = {run: mwh for run in markets if (mwh := _shed_mwh(run, markets[run]).sum()) > TRACE_MWH}
    if not total_mwh:
        return ""
    most = max(total_mwh, key=total_mwh.__getitem__)
    amounts = joined([f"{energy(mwh)} a day under {run.title}" for run, mwh in total_mwh.items()])
    which = f"Under {most.title} it" if len(total_mwh) > 1 else "It"
    loads = _loads(markets[most], _shed_mwh(most, markets[most]))
    return Caution(f"Load is shed: {amounts}. {which} is from {loads}. {_WHY_SHED}")


def _shed_mwh(run: Run, market: Market) -> Floats:
    return run.shed_loads["curtailment_mwh"].reindex(market.loads.name, fill_value=0.0).to_numpy()


def _when_shed(run: Run) -> str:
    hours = run.hours
    if len(hours) == 1:
        return ""
    shed_mwh = hours["curtailment_mwh"]
    day, hour = hours.loc[shed_mwh.idxmax(), ["day", "hour"]]
    count = (shed_mwh > 1e-6 * shed_mwh.max()).sum()
    return f", in {count:,} of {len(hours):,} hours and most in hour {hour} of {run.days.loc[day, 'label']}"


def shed_load(market: Market, by_load_mwh: Floats, per: str, when: str = "") -> str:
    """How much, where and when."""
    if (total_mwh := by_load_mwh.sum()) <= TRACE_MWH:
        return ""
    return f"Load is shed: {energy(total_mwh)}{per}, from {_loads(market, by_load_mwh)}{when}. {_WHY_SHED}"


def _loads(market: Market, by_load_mwh: Floats) -> str:
    loads, order = market.loads, np.argsort(-by_load_mwh, kind="stable")
    rows = order[by_load_mwh[order] > TRACE_MWH * by_load_mwh.sum()]
    named = [
        f"{loads.name[row]} at bus {market.buses[loads.bus[row]]} ({energy(by_load_mwh[row])})"
        for row in rows[:3]
    ]
    return joined([*named, counted(len(rows) - 3, "other load")] if len(rows) > 3 else named)


def uncovered_demand(run: Run, market: Market) -> str:
    """A design that cuts its controls at their limits has a sentence of its own, on all that they left."""
    surplus_mwh = run.system["mean"]["uncovered_surplus_mwh"]
    if not len(market.uncertain_loads) or surplus_mwh <= TRACE_MWH:
        return ""
    if not run.design.holds_limits and run.options["limits"] == "physical":
        return ""
    return Caution(
        f"Demand fell below its forecast by {energy(surplus_mwh)} a day that nothing was turned down for. "
        "That surplus is uncovered, and costs as load shed does."
    )


def undelivered(run: Run, _: Market) -> str:
    if (mwh_a_day := run.days["undelivered_mwh"].mean()) <= TRACE_MWH:
        return ""
    return Caution(
        f"Stores and links went short of {energy(mwh_a_day)} a day: it was sold to them from wind that did not come, "
        "and nothing in its island could replace it. They are settled as scheduled, and it costs as load shed."
    )


def burning_stores(storage: pd.DataFrame | None) -> str:
    """`storage` has a row for each store and hour."""
    if storage is None:
        return ""
    both = storage[storage[["charge_mw", "discharge_mw"]].min(axis=1) > TRACE_MWH]
    if both.empty:
        return ""
    names = both["name"].unique()
    return (
        f"{listed(names, 4)} {'charges and discharges' if len(names) == 1 else 'charge and discharge'} at once in "
        f"{counted(len(both), 'store-hour')}. The program allows it, as PyPSA's does, and it pays where losing energy "
        "is worth money."
    )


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
    links = (settled_in_market(run)[run.participants["kind"] == "link"] for run in runs)
    profit = by_scheme(runs, links).fillna(0.0)
    profit = profit[profit.max(axis=1) > HALF_CENT]
    if profit.empty:
        return ""
    link = profit.sum(axis=1).idxmax()
    others = f" In all, {len(profit)} links do so." if len(profit) > 1 else ""
    return f"Link {link} fills, and keeps its own rent: {from_to(profit.loc[link])}.{others}"
