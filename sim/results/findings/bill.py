"""What loads pay, who receives it, and at what real-time prices."""

from __future__ import annotations

import pandas as pd

from scenarios.market.schema import ADMINISTRATOR
from sim.results.comparison import Comparison, Markets, column_noun, commitment_gaps, half_width, runs_of
from sim.results.findings.answer import Answer, by_scheme, for_each, from_to
from sim.results.run import Run, by_plant, fuels, plants, settled_in_market
from sim.words import (
    HALF_CENT,
    KINDS,
    PARTIES,
    about,
    called,
    capitalised,
    counted,
    joined,
    number,
    paragraph,
)

_MOST_MEMBERS = 3
_NET = "Net of the market operator's profit, which real markets hand back to them,"


def earnings(run: Run) -> Answer:
    profit = settled_in_market(run).groupby(run.participants["kind"], sort=False).sum()
    paid, profit = -profit.pop("load"), profit[profit.abs() > HALF_CENT].sort_values(ascending=False)
    profits = joined([f"{about(amount)} for {PARTIES[kind]}" for kind, amount in profit.items()])
    short = f"Loads pay {about(paid)} a day"
    text = paragraph(
        f"{short}. {_NET} they pay {about(run.net_load_payments)}.",
        f"Of their bill, {about(-run.charges['production_cost'].sum())} covers production.",
        f"The rest is profit{', before contracts' * (not run.contracts.empty)}: {profits}."
        if profits
        else "",
    )
    figures = by_scheme([run], [profit]).rename(index=_row_name)
    return Answer("Who pays, and who earns?", short, text, "Profit a day", figures)


def gains(comparison: Comparison) -> Answer:
    runs, table = runs_of(comparison), comparison.participants
    (first, *others), kinds = runs, table["kind"]
    gain = by_scheme(others, (table[f"{run.column}_mean"] - table[f"{first.column}_mean"] for run in others))
    question = f"Who wins and who loses, against {first.title}?"
    if gain.abs().max(axis=None) <= HALF_CENT:
        same = f"Everyone's mean profit is the same under each {column_noun(runs)}."
        return Answer(question, "Nobody", paragraph(_bills(comparison), same))
    by_kind, rows = gain.groupby(kinds, sort=False).sum(), []
    members = pd.concat(fuels(run, plants(run.participants)) for run in runs)  # a fuel says more than a name
    members = members[~members.index.duplicated()]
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
        f"Gain a day against {first.title}. Loads gain when their bill falls. Apart from any change in cost, "
        "what one side gains another loses"
    )
    text = paragraph(_bills(comparison), _by_name(comparison) if comparison.has_several_markets else "")
    return Answer(question, short, text, caption, pd.concat(rows))


def _by_name(comparison: Comparison) -> str:
    """The largest gain and the largest loss against the first column, each with its interval."""
    (first, *others), texts = runs_of(comparison), {}
    for run in others:
        table = comparison.against_first(by_plant(comparison), run.column)
        gain, margin = -table["difference"], table["difference_high"] - table["difference"]
        moved = [
            f"{called(name)} {verb} most, {about(abs(gain[name]))} a day{_give_or_take(gain[name], margin[name])}"
            for name, verb, sign in ((gain.idxmax(), "gains", 1), (gain.idxmin(), "loses", -1))
            if sign * gain[name] > HALF_CENT
        ]
        texts[run] = f"Under {run.title}, {'; '.join(moved)}." if moved else ""
    has_gaps = any(commitment_gaps(first, run) > HALF_CENT for run in others)
    return paragraph(
        *texts.values(),
        "Other commitments within the gap could move these by more than their intervals." * has_gaps,
    )


def _give_or_take(amount: float, margin: float) -> str:
    if not margin >= HALF_CENT:
        return ""
    return f" (give or take {about(margin)}{', so it may be chance' * bool(abs(amount) <= margin)})"


def _bills(comparison: Comparison) -> str:
    (first, *others), table = runs_of(comparison), comparison.overview
    paid, net = (
        table[key].rename(lambda scheme: comparison.runs[scheme].title)
        for key in ("load_payments", "net_load_payments")
    )
    changes = (paid - paid.iloc[0]).abs()
    chance = [
        run.title
        for run in others
        if HALF_CENT < changes[run.title] <= half_width(comparison, "load_payments", first, run)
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


def real_time_prices(comparison: Comparison, _: Markets) -> str:
    runs = runs_of(comparison)
    fixed = joined([run.title for run in runs if run.design.fixes_prices])
    return paragraph(
        *(_price_range(run) for run in runs if not run.design.fixes_prices),
        f"Under {fixed}, real-time prices are fixed before the wind is known." if fixed else "",
    )


def _price_range(run: Run) -> str:
    whose, table = f"Under {run.title}", run.price_distribution
    reached = table["share"].cumsum()
    low, high = (number(table["price"].iloc[reached.searchsorted(share)]) for share in (0.005, 0.995))
    where = f"is {low}" if low == high else f"lies between {low} and {high}"
    source = f", from {counted(run.options['scenarios'], 'scenario')}," if run.design.needs_scenarios else ""
    return f"{whose}, the demand-weighted real-time LMP{source} {where} for 99% of the time."
