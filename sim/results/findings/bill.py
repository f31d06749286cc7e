"""What loads pay, who receives it, and at what real-time prices."""

from __future__ import annotations

import pandas as pd

from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR
from sim.results.comparison import Comparison, half_width, runs_of
from sim.results.findings.answer import Answer, by_scheme, for_each, from_to
from sim.results.run import Run, fuels, plants
from sim.words import HALF_CENT, KINDS, PARTIES, about, capitalised, counted, joined, number, paragraph

_MOST_MEMBERS = 3
_NET = "Net of the market operator's profit, which real markets hand back to them,"


def earnings(run: Run) -> Answer:
    profit = run.participants.groupby("kind", sort=False)["empirical_mean"].sum()
    paid, profit = -profit.pop("load"), profit[profit.abs() > HALF_CENT].sort_values(ascending=False)
    profits = joined([f"{about(amount)} for {PARTIES[kind]}" for kind, amount in profit.items()])
    short = f"Loads pay {about(paid)} a day"
    text = paragraph(
        f"{short}. {_NET} they pay {about(run.net_load_payments)}.",
        f"Of their bill, {about(-run.charges['production_cost'].sum())} covers production.",
        f"The rest is profit: {profits}." if profits else "",
    )
    figures = by_scheme([run], [profit]).rename(index=_row_name)
    return Answer("Who pays, and who earns?", short, text, "Profit a day", figures)


def gains(comparison: Comparison) -> Answer:
    runs = runs_of(comparison)
    (first, *others), kinds = runs, runs[0].participants["kind"]
    before = first.participants["empirical_mean"]
    gain = by_scheme(others, (run.participants["empirical_mean"] - before for run in others))
    question = f"Who wins and who loses, against {first.design.title}?"
    if gain.abs().max(axis=None) <= HALF_CENT:
        same = "Everyone's mean profit is the same under each design."
        return Answer(question, "Nobody", paragraph(_bills(comparison), same))
    by_kind, rows = gain.groupby(kinds, sort=False).sum(), []
    members = fuels(first, plants(first.participants))  # a fuel says more than a name
    for kind in by_kind.abs().max(axis=1).sort_values(ascending=False, kind="stable").index:
        rows.append(by_kind.loc[[kind]].rename(index=_row_name))
        parts = gain[kinds == kind].groupby(members).sum()
        if kind in ("generator", "renewable") and len(parts) > 1:
            size = parts.abs().max(axis=1).nlargest(_MOST_MEMBERS)
            named = parts.loc[size.index[size > HALF_CENT]]
            if (rest := parts.sum() - named.sum()).abs().max() > HALF_CENT:
                named = pd.concat([named, rest.to_frame("the rest").T])
            rows.append(named.rename(index="of which {}".format))
    short = for_each(others, [_sides(column) for _, column in by_kind.items()])
    caption = (
        f"Gain a day against {first.design.title}. Loads gain when their bill falls. Apart from any change in cost, "
        "what one side gains another loses"
    )
    return Answer(question, short, _bills(comparison), caption, pd.concat(rows))


def _bills(comparison: Comparison) -> str:
    (first, *others), table = runs_of(comparison), comparison.overview
    paid, net = (
        table[key].rename(lambda scheme: comparison.runs[scheme].design.title)
        for key in ("load_payments", "net_load_payments")
    )
    changes = (paid - paid.iloc[0]).abs()
    chance = [
        run.design.title
        for run in others
        if HALF_CENT < changes[run.design.title] <= half_width(comparison, "load_payments", first, run)
    ]
    return paragraph(
        f"Loads pay {from_to(paid)}. {_NET} they pay {from_to(net)}.",
        f"Under {joined(chance)}, the change in their bill may be chance." if chance else "",
    )


def _row_name(kind: str) -> str:
    return capitalised(KINDS[kind])


def _sides(gain: pd.Series) -> str:
    """Of gains by kind."""
    ends = [(gain.idxmax(), "gain", gain.max()), (gain.idxmin(), "lose", -gain.min())]
    moved = [
        f"{PARTIES[kind]} {verb}{'s' * (kind == ADMINISTRATOR)} most"
        for kind, verb, by in ends
        if by > HALF_CENT
    ]
    return ", ".join(moved) or "no side gains"


def real_time_prices(comparison: Comparison, _: Market) -> str:
    runs = runs_of(comparison)
    fixed = joined([run.design.title for run in runs if run.design.fixes_prices])
    return paragraph(
        *(_price_range(run) for run in runs if not run.design.fixes_prices),
        f"Under {fixed}, real-time prices are fixed before the wind is known." if fixed else "",
    )


def _price_range(run: Run) -> str:
    whose, table = f"Under {run.design.title}", run.price_distribution
    reached = table["share"].cumsum()
    low, high = (number(table["price"].iloc[reached.searchsorted(share)]) for share in (0.005, 0.995))
    where = f"is {low}" if low == high else f"lies between {low} and {high}"
    source = f", from {counted(run.options['scenarios'], 'scenario')}," if run.design.needs_scenarios else ""
    return f"{whose}, the demand-weighted real-time LMP{source} {where} for 99% of the time."
