"""The questions that open the report and the workbook. Each is answered from the result's tables, in round figures."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal, get_args

import pandas as pd

from scenarios.market.schema import ADMINISTRATOR
from sim.report import cost
from sim.results.comparison import Comparison, reach, runs_of, spreads_by_kind
from sim.results.comparison_findings import under_each
from sim.results.display import NOBODY_AT_RISK
from sim.results.run import Run, fuels, has_few_outcomes, plants, telling_spread, tells_by_formulas
from sim.words import HALF_CENT, KINDS, about, called, capitalised, counted, joined, paragraph, roughly

Tone = Literal["good", "plain", "caution", "bad"]
_MOST_LINES, _MOST_MEMBERS = 5, 3
_MUCH_SHED = 1e-3  # of demand
_SOLVENCY, _RISK = "Does the administrator stay solvent?", "Who carries the risk?"
_PARTIES = KINDS | {ADMINISTRATOR: called(ADMINISTRATOR)}


@dataclass(frozen=True, eq=False)
class Answer:
    question: str
    short: str
    text: str
    caption: str = ""  # of the figures
    figures: pd.DataFrame = field(default_factory=pd.DataFrame)  # a column for each scheme
    tone: Tone = "plain"

    def rows(self) -> Iterator[tuple[str, pd.Series, int]]:
        """Each with its decimals. Money has one precision down the table; energies and percentages have their own."""
        for name, row in self.figures.iterrows():
            alike = row if name.startswith("%") or name.endswith("MWh") else self.figures
            yield name, row, 0 if alike.abs().max(axis=None) >= 100 else 2


def answers(result: Run | Comparison) -> dict[str, Answer]:
    """By topic. A market of one bus has no grid to ask about."""
    runs = runs_of(result)
    question = "What does it cost?" if len(runs) == 1 else "Which design costs least?"
    tone: Tone = "caution" if cost.caveat(cost.cheapest(result)[0]) else "plain"
    found = {
        "cost": Answer(question, *cost.in_words(result), cost.caption(result), cost.figures(result), tone),
        "gains": _gains(result) if isinstance(result, Comparison) else _earnings(result),
        "solvency": _solvency(runs),
        "risk": _run_risk(runs[0]) if len(runs) == 1 else _risk(runs),
    }
    return found | ({"congestion": _congestion(runs)} if len(runs[0].buses) > 1 else {})


def cautions(result: Run | Comparison) -> list[str]:
    """The findings that a reader must have before any answer."""
    runs = runs_of(result)
    applies = {
        "formulas": any(run.valid is False for run in runs),
        "skipped": True,
        "load_shed": any(
            run.days["curtailment_mwh"].sum() > _MUCH_SHED * run.hours["demand_mw"].sum() for run in runs
        ),
    }
    return [text for topic, text in result.findings.items() if applies.get(topic)]


def _by_scheme(runs: list[Run], columns: Iterable[pd.Series]) -> pd.DataFrame:
    return pd.concat(columns, axis=1, keys=[run.design.title for run in runs], sort=False)


def _row_name(kind: str) -> str:
    return capitalised(KINDS[kind])


def _for_each(runs: list[Run], shorts: list[str]) -> str:
    if len(set(shorts)) > 1:
        return "\n".join(under_each(zip(runs, shorts, strict=True)))
    whose = "every design" if len(runs) > 2 else joined([run.design.title for run in runs])
    return capitalised(shorts[0]) + f", under {whose}" * (len(runs) > 1)


def _from_to(amounts: pd.Series, unit: str = "a day", written: Callable[[float], str] = about) -> str:
    """Of amounts by scheme."""
    low, high = written(amounts.min()), written(amounts.max())
    if low == high:
        return f"{low} {unit}"
    lowest, highest = (joined(list(amounts.index[amounts.map(written) == end])) for end in (low, high))
    return f"from {low} {unit} under {lowest} to {high} under {highest}"


def _earnings(run: Run) -> Answer:
    table = run.participants
    profit = table.groupby("kind", sort=False)["empirical_mean"].sum()
    paid, profit = -profit.pop("load"), profit[profit.abs() > HALF_CENT].sort_values(ascending=False)
    text = f"Of what loads pay, {about(-run.charges['production_cost'].sum())} covers production."
    if len(profit):
        text += (
            f" The rest is profit: {joined([f'{about(x)} for {_PARTIES[k]}' for k, x in profit.items()])}."
        )
    figures = _by_scheme([run], [profit]).rename(index=_row_name)
    return Answer("Who pays, and who earns?", f"Loads pay {about(paid)} a day", text, "Profit a day", figures)


def _gains(comparison: Comparison) -> Answer:
    runs = runs_of(comparison)
    (first, *others), table = runs, runs[0].participants
    before = table["empirical_mean"]
    gains = _by_scheme(others, (run.participants["empirical_mean"] - before for run in others))
    question = f"Who wins and who loses, against {first.design.title}?"
    if gains.abs().max(axis=None) <= HALF_CENT:
        return Answer(question, "Nobody", "Everyone's mean profit is the same under each design.")
    by_kind, rows = gains.groupby(table["kind"], sort=False).sum(), []
    members = fuels(runs[0], plants(table))  # a fuel says more than a name
    for kind in by_kind.abs().max(axis=1).sort_values(ascending=False, kind="stable").index:
        rows.append(by_kind.loc[[kind]].rename(index=_row_name))
        parts = gains[table["kind"] == kind].groupby(members).sum()
        if kind in ("generator", "renewable") and len(parts) > 1:
            size = parts.abs().max(axis=1).nlargest(_MOST_MEMBERS)
            named = parts.loc[size.index[size > HALF_CENT]]
            if (rest := parts.sum() - named.sum()).abs().max() > HALF_CENT:
                named = pd.concat([named, rest.to_frame("the rest").T])
            rows.append(named.rename(index="of which {}".format))
    shorts = [_sides(gain) for _, gain in by_kind.items()]
    paid = _by_scheme(runs, (run.system["mean"] for run in runs)).loc["load_payments"]
    chance = [
        run.design.title
        for run in others
        if HALF_CENT
        < abs(paid[run.design.title] - paid.iloc[0])
        <= reach(comparison, "load_payments", first, run)
    ]
    text = paragraph(
        f"Loads pay {_from_to(paid)}.",
        f"Under {joined(chance)}, the change in their bill may be chance." if chance else "",
        "Apart from any change in cost, what one side gains another loses.",
    )
    caption = f"Gain a day against {first.design.title}. Loads gain when their bill falls"
    return Answer(question, _for_each(others, shorts), text, caption, pd.concat(rows))


def _sides(gain: pd.Series) -> str:
    """Of gains by kind."""
    ends = [(gain.idxmax(), "gain", gain.max()), (gain.idxmin(), "lose", -gain.min())]
    moved = [
        f"{_PARTIES[kind]} {verb}{'s' * (kind == ADMINISTRATOR)} most"
        for kind, verb, by in ends
        if by > HALF_CENT
    ]
    return ", ".join(moved) or "no side gains"


def _solvency(runs: list[Run]) -> Answer:
    shorts, tones = zip(*map(_is_solvent, runs), strict=True)
    keys = ["empirical_mean", "worst_5pct_mean", "loss_probability"]
    rows = _by_scheme(runs, (run.participants.loc[ADMINISTRATOR, keys] for run in runs)).astype(float)
    losing = [
        f"{roughly(share)} of days" + f" under {title}" * (len(runs) > 1)
        for title, share in rows.loc["loss_probability"].items()
        if share
    ]
    text = f"It runs the market and keeps what is left over: {_from_to(rows.loc['empirical_mean'])}. "
    text += f"It loses money on {joined(losing)}." if losing else "It lost money on no day."
    tone = max(tones, key=get_args(Tone).index)
    figures = rows.iloc[:2].set_axis(["Mean", "Worst 5% of days"])
    return Answer(_SOLVENCY, _for_each(runs, list(shorts)), text, "Its profit a day", figures, tone)


def _is_solvent(run: Run) -> tuple[str, Tone]:
    """The guarantee is about expectations, so a ledger that plainly loses money is said to."""
    row = run.participants.loc[ADMINISTRATOR]
    if not run.design.has_formulas:
        if row["empirical_mean"] < -HALF_CENT:
            return "no, it lost money", "bad"
    elif not run.revenue_adequate:
        return ("no", "bad") if row["analytic_mean"] < -HALF_CENT else ("not on every day", "caution")
    elif row["empirical_mean" if run.options["replay"] else "mean_high"] < -HALF_CENT:
        return "expected to, but it lost money", "caution"
    return ("yes, on average" if row["loss_probability"] else "yes"), "good"


def _run_risk(run: Run) -> Answer:
    spread = telling_spread(run)
    if (widest := spread[spread > HALF_CENT].nlargest(_MOST_MEMBERS)).empty:
        return Answer(_RISK, "Nobody", NOBODY_AT_RISK)
    amounts = joined([f"{about(std)} for {called(name)}" for name, std in widest.items()])
    text = (
        f"The wind {'is predicted to move' if tells_by_formulas(run) else 'typically moves'} a day's profit by "
        f"{amounts}. Of {len(spread):,} participants, {(spread <= HALF_CENT).sum():,} carry no such risk."
    )
    return Answer(_RISK, f"Chiefly {called(widest.index[0])}", text)


def _risk(runs: list[Run]) -> Answer:
    spreads = spreads_by_kind(runs)
    if spreads.max(axis=None) <= HALF_CENT:
        return Answer(_RISK, "Nobody", NOBODY_AT_RISK)
    shorts = [_bearers(spread) for _, spread in spreads.items()]
    most = spreads.max(axis=1).idxmax()
    # The spread of one draw is taken about the prediction, so whatever that leaves out is in it.
    unplanned = [
        run.design.title
        for run in runs
        if ADMINISTRATOR in run.design.unjudged_kinds and run.options["draws"] == 1
    ]
    text = paragraph(
        "Risk is how far the wind typically moves a day's profit.",
        f"For {_PARTIES[most]}{', added up,' * (most != ADMINISTRATOR)} that is {_from_to(spreads.loc[most])}.",
        f"Under {joined(unplanned)}, the administrator's figure also counts gains that the plan leaves out."
        if unplanned
        else "",
        f"With only {counted(len(runs[0].days), 'day')} to go on, this is rough." * has_few_outcomes(runs[0]),
    )
    figures = spreads.rename(index=_row_name)
    return Answer(_RISK, _for_each(runs, shorts), text, "Spreads of daily profit, added up", figures)


def _bearers(spread: pd.Series) -> str:
    """The fewest kinds that carry most of it."""
    if spread.max() <= HALF_CENT:
        return "nobody"
    spread = spread.sort_values(ascending=False, kind="stable")
    leading = spread.index[spread.cumsum() - spread <= spread.sum() / 2]
    return f"chiefly {joined([_PARTIES[kind] for kind in leading])}"


def _congestion(runs: list[Run]) -> Answer:
    question = "Where is the grid congested?"
    rent = _by_scheme(runs, (run.lines["rent"] for run in runs)).fillna(0.0)
    links = _link_rent(runs)
    if rent.empty:
        text = paragraph("No line reached its limit in any hour's schedule.", links)
        return Answer(question, "On a link, but on no line" if links else "On no line", text)
    full = _by_scheme(runs, (run.lines["binding_hours"] / len(run.hours) for run in runs)).fillna(0.0)
    shown = rent.loc[rent.sum(axis=1).nlargest(_MOST_LINES).index]
    line, total = shown.index[0], rent.to_numpy().sum()
    where = ""
    if (branches := runs[0].further.get("branches")) is not None:
        ends = branches[branches["name"] == line].iloc[0]
        where = f", between buses {ends['from_bus']} and {ends['to_bus']},"
    whole = "all the designs' congestion rent" if len(runs) > 1 else "the congestion rent"
    is_one_of_many = len(rent) > 1 and total > HALF_CENT
    text = paragraph(
        f"Line {line}{where} is full {_from_to(full.loc[line], 'of the time', roughly)}.",
        f"It makes {roughly(rent.loc[line].sum() / total)} of {whole}." if is_one_of_many else "",
        f"The rent on all lines goes to the administrator: {_from_to(rent.sum())}.",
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
        question, _for_each(runs, [_worst_line(run.lines["rent"]) for run in runs]), text, caption, shown
    )


def _worst_line(rent: pd.Series) -> str:
    if rent.empty:
        return "on no line"
    is_most = rent.max() > rent.sum() / 2
    return f"{'chiefly on line' if is_most else f'on {len(rent)} lines, led by'} {rent.idxmax()}"


def _link_rent(runs: list[Run]) -> str:
    """A link earns only where it is too small to close the gap between its ends' prices."""
    profit = _by_scheme(runs, (run.participants["empirical_mean"] for run in runs))
    profit = profit[(runs[0].participants["kind"] == "link") & (profit.max(axis=1) > HALF_CENT)]
    if profit.empty:
        return ""
    link = profit.sum(axis=1).idxmax()
    others = f" In all, {len(profit)} links do so." if len(profit) > 1 else ""
    return f"Link {link} fills, and keeps its own rent: {_from_to(profit.loc[link])}.{others}"
