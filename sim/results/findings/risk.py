"""Whether the market operator stays solvent, and who carries the wind's risk."""

from __future__ import annotations

from dataclasses import dataclass
from typing import get_args

import pandas as pd

from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR
from scenarios.names import listed
from sim.results.comparison import stds_by_kind
from sim.results.findings.answer import Answer, Tone, by_scheme, for_each, from_to, under
from sim.results.findings.verdict import rent_is_matched
from sim.results.run import Run, as_one, by_plant, has_few_outcomes
from sim.words import (
    HALF_CENT,
    KINDS,
    NOBODY_AT_RISK,
    PARTIES,
    about,
    called,
    capitalised,
    counted,
    joined,
    paragraph,
    roughly,
)

_RISK = "Who carries the risk?"
_MOST_NAMED = 3


@dataclass(frozen=True)
class Solvency:
    """The market operator's profit a day under one scheme."""

    mean: float
    cvar: float  # the mean of the worst 5% of days
    loss_probability: float
    expected: float | None  # None without formulas
    days_expecting_loss: int
    has_plainly_lost: bool  # on measured wind, or by more than the draws' chance

    @classmethod
    def of(cls, run: Run) -> Solvency:
        row, has_formulas = run.participants.loc[ADMINISTRATOR], run.design.has_formulas
        highest = row["mean_high" if has_formulas and not run.options["replay"] else "empirical_mean"]
        return cls(
            row["empirical_mean"],
            row["worst_5pct_mean"],
            row["loss_probability"],
            row["analytic_mean"] if has_formulas else None,
            int((run.days["administrator_analytic_mean"] <= -HALF_CENT).sum()),
            highest < -HALF_CENT,
        )

    @property
    def in_short(self) -> tuple[str, Tone]:
        """The guarantee is about expectations, so a ledger that plainly loses money is said to."""
        if self.expected is not None and self.expected < -HALF_CENT:
            return "no", "bad"
        if self.days_expecting_loss:
            return "not on every day", "caution"
        if self.has_plainly_lost and self.expected is None:
            return "no, it lost money", "bad"
        if self.has_plainly_lost:
            return "expected to, but it lost money", "caution"
        return ("yes, on average" if self.loss_probability else "yes"), "good"


def solvency(runs: list[Run]) -> Answer:
    each = {run: Solvency.of(run) for run in runs}
    shorts, tones = zip(*(own.in_short for own in each.values()), strict=True)
    figures = by_scheme(
        runs, (pd.Series({"Mean": own.mean, "CVaR (worst 5% of days)": own.cvar}) for own in each.values())
    )
    losing = [
        f"{roughly(own.loss_probability)} of days{under(run, runs)}"
        for run, own in each.items()
        if own.loss_probability
    ]
    expecting = [
        f"{own.days_expecting_loss:,} of {counted(len(run.days), 'day')}{under(run, runs)}"
        for run, own in each.items()
        if own.days_expecting_loss
    ]
    text = paragraph(
        f"The market operator keeps what is left over: {from_to(figures.loc['Mean'])}.",
        f"It expects a loss on {joined(expecting)}." if expecting else "",
        f"It loses money on {joined(losing)}." if losing else "It lost money on no day.",
        _in_detail(runs[0], each[runs[0]]) if len(runs) == 1 else "",
    )
    question, tone = "Does the market operator stay solvent?", max(tones, key=get_args(Tone).index)
    return Answer(question, for_each(runs, list(shorts)), text, "Its profit a day", figures, tone)


def _in_detail(run: Run, own: Solvency) -> str:
    balance, tail = run.days["administrator_balance"], ""
    if run.options["replay"]:
        lowest = f"{about(balance.min())} ({run.days.loc[balance.idxmin(), 'label']})"
        tail = f"Its running total ends at {about(balance.iloc[-1])}, and is lowest at {lowest}."
    elif own.loss_probability:
        tail = f"Its CVaR, the mean of its worst 5% of days, is {about(own.cvar)}."
    if own.expected is None:
        return tail
    source = ", the congestion rent" if rent_is_matched(run.days).all() else ""
    if source and (paid := -run.days.filter(["administrator_contracts"]).sum(axis=1).mean()):
        source += f" {'less' if paid > 0 else 'plus'} {about(abs(paid))} under contracts"
    return paragraph(tail, f"The formulas expect {about(own.expected)} a day{source}.")


def risk(runs: list[Run]) -> Answer:
    return _by_name(runs[0]) if len(runs) == 1 else _by_kind(runs)


def _by_name(run: Run) -> Answer:
    """By the ledger, unless it saw too few outcomes to tell."""
    is_predicted = has_few_outcomes(run) and run.design.has_formulas
    std = by_plant(run)["analytic_std" if is_predicted else "empirical_std"]
    if (largest := std[std > HALF_CENT].nlargest(_MOST_NAMED)).empty:
        return Answer(_RISK, "Nobody", NOBODY_AT_RISK)
    amounts = joined([f"{about(amount)} for {called(name)}" for name, amount in largest.items()])
    text = (
        f"The wind {'is predicted to give' if is_predicted else 'gives'} a day's profit a standard deviation of "
        f"{amounts}. Of {len(std):,} participants{as_one(run)}, {(std <= HALF_CENT).sum():,} "
        f"{'are predicted to carry' if is_predicted else 'carry'} no such risk."
    )
    return Answer(_RISK, f"Chiefly {called(largest.index[0])}", text)


def _by_kind(runs: list[Run]) -> Answer:
    stds = stds_by_kind(runs)
    if stds.max(axis=None) <= HALF_CENT:
        return Answer(_RISK, "Nobody", NOBODY_AT_RISK)
    shorts = [_bearers(std) for _, std in stds.items()]
    most = stds.max(axis=1).idxmax()
    # The standard deviation of one draw is taken about the prediction, so whatever that leaves out is in it.
    unplanned = [
        run.title for run in runs if ADMINISTRATOR in run.design.unjudged_kinds and run.options["draws"] == 1
    ]
    text = paragraph(
        "Risk is the standard deviation of a day's profit.",
        f"For {PARTIES[most]}{', added up,' * (most != ADMINISTRATOR)} that is {from_to(stds.loc[most])}.",
        f"Under {joined(unplanned)}, the market operator's figure also counts gains that the plan leaves out."
        if unplanned
        else "",
        f"With only {counted(len(runs[0].days), 'day')} to go on, this is rough." * has_few_outcomes(runs[0]),
    )
    figures = stds.rename(index=lambda kind: capitalised(KINDS[kind]))
    return Answer(
        _RISK, for_each(runs, shorts), text, "Standard deviations of daily profit, added up", figures
    )


def _bearers(std: pd.Series) -> str:
    """The fewest kinds that carry most of it."""
    if std.max() <= HALF_CENT:
        return "nobody"
    std = std.sort_values(ascending=False, kind="stable")
    leading = std.index[std.cumsum() - std <= std.sum() / 2]
    return f"chiefly {joined([PARTIES[kind] for kind in leading])}"


def deficit_cause(market: Market) -> str:
    """Why the market operator can expect a loss: the guarantee needs zero flow to be feasible."""
    shifters = [name for name, shift in zip(market.lines.name, market.lines.shift_deg, strict=True) if shift]
    return f"A phase shift ({listed(shifters, 4)}) drives flow against the prices." if shifters else ""
