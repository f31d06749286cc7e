"""The answer of a run in plain words, by topic."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR
from scenarios.names import listed
from sim.results.cautions import (
    burning_stores,
    cost_recovery,
    deficit_cause,
    sellers,
    shed_load,
    undelivered,
    units_of_rows,
)
from sim.results.commitment_findings import commitment_findings
from sim.results.display import NOBODY_AT_RISK
from sim.results.run import Run, has_few_outcomes, telling_spread, tells_by_formulas
from sim.schemes.interface import Evidence
from sim.study.options import Options
from sim.study.verdict import FALSE_ALARM_RATE
from sim.words import HALF_CENT, called, counted, joined, number, paragraph, percent, said

_SOLVER_PRECISION = 1e-7  # of the money that loads pay
_CHANCE_ERRORS = 4  # standard errors by which the mean of a day's draws may lie below its expectation


def rent_is_matched(days: pd.DataFrame) -> pd.Series:
    """Whether the administrator's expected profit equals its second witness, the rent from line flows."""
    gap = (days["administrator_analytic_mean"] - days["congestion_rent"]).abs()
    return gap <= HALF_CENT + _SOLVER_PRECISION * days["load_payments"].abs()


def run_findings(run: Run, market: Market, options: Options, shed_by_load_mwh: Floats) -> dict[str, str]:
    evidence = Evidence(
        market,
        options.for_scheme(),
        run.hours,
        len(run.days),
        run.system["mean"],
        run.violations,
        run.charges,
    )
    sentences = {
        "formulas": paragraph(verdict_in_brief(run), _distance(run) if run.valid is None else _verdict(run)),
        "solvency": paragraph(_solvency(run, market), _balance(run) if options.replay else _bad_days(run)),
        "cost_recovery": _cost_recovery(run, market),
        **commitment_findings(run.days, market),
        "risk": _risk(run),
        "load_shed": shed_load(market, shed_by_load_mwh, " a day on average", _when_shed(run)),
        "undelivered": undelivered(run.days["undelivered_mwh"].mean()),
        **run.design.findings(evidence),
        "storage": burning_stores(run.further.get("storage")),
        "readings": _impossible_readings(run, market, options) if options.replay else "",
        "fitted": _fitted(run, market) if options.replay and run.design.has_formulas else "",
        "unused_days": _unused_days(market) if options.replay and options.days == 1 else "",
        "skipped": _skipped(run),
    }
    return said(sentences)


def verdict_in_brief(run: Run) -> str:
    """The first sentence of the finding on the formulas."""
    if run.valid is None:
        return f"No verdict, because {Options(**run.options).why_no_verdict(run.scheme)}."
    return "Valid: the formulas hold." if run.valid else f"NOT VALID: {', and '.join(_failures(run))}."


def _verdict(run: Run) -> str:
    if not run.valid:
        return f"Chance fails {FALSE_ALARM_RATE:.1%} of runs; if another seed fails too, do not trust these figures."
    weak = " So few draws prove little: raise --draws." if has_few_outcomes(run) else ""
    kinds = [called(kind) if kind == ADMINISTRATOR else f"the {kind}s" for kind in run.design.unjudged_kinds]
    left_out = f" It leaves out {joined(kinds)}." if kinds else ""
    return (
        f"Every settled mean and spread agrees with its prediction over {_sample(run)}, "
        f"in a test whose false-alarm rate is {FALSE_ALARM_RATE:.1%}.{left_out}{weak}"
    )


def _failures(run: Run) -> Iterator[str]:
    table = pd.concat([run.participants, run.owners])
    if len(wrong := table.index[~table["valid"].fillna(True)]):
        yield f"the settled figures disagree with the predicted ones for {listed(wrong, 5)} over {_sample(run)}"
    if len(unmatched := run.days.loc[~rent_is_matched(run.days), "label"]):
        yield f"the administrator's expected profit is not the congestion rent on {listed(unmatched, 3)}"


def _sample(run: Run) -> str:
    return f"{counted(run.options['draws'], 'draw')} of {counted(len(run.days), 'day')}"


def _distance(run: Run) -> str:
    if not run.design.has_formulas:
        return ""
    table = run.participants[~run.participants["kind"].isin(run.design.unjudged_kinds)]
    name = (table["empirical_mean"] - table["analytic_mean"]).abs().idxmax()
    row = table.loc[name]
    if run.options["draws"] * len(run.days) == 1:
        spread = "With one outcome, a settled spread is only its distance from the predicted mean"
    else:
        spread = f"Its settled spread is {number(row['empirical_std'])} against {number(row['analytic_std'])}"
    return (
        f"Farthest from its prediction is {called(name)}: a settled mean of "
        f"{number(row['empirical_mean'])} a day against {number(row['analytic_mean'])} predicted. {spread}."
    )


def _solvency(run: Run, market: Market) -> str:
    if not run.design.has_formulas:
        return (
            f"The administrator makes {number(run.participants.loc[ADMINISTRATOR, 'empirical_mean'])} a day."
        )
    expected = run.days["administrator_analytic_mean"]
    source = ", the congestion rent" if rent_is_matched(run.days).all() else ""
    amount = f"{number(expected.mean())} a day{source}"
    if run.revenue_adequate:
        return f"The administrator is solvent in expectation: it expects {amount}."
    losing = f"{(expected <= -HALF_CENT).sum():,} of {counted(len(expected), 'day')}"
    return paragraph(
        f"The administrator expects a loss on {losing}, and on average {amount}.", deficit_cause(market)
    )


def _bad_days(run: Run) -> str:
    row = run.participants.loc[ADMINISTRATOR]
    if not row["loss_probability"]:
        return "It lost money on no simulated day."
    return (
        f"It loses money on {percent(row['loss_probability'])} of days, "
        f"and its worst 5% of days average {number(row['worst_5pct_mean'])}."
    )


def _balance(run: Run) -> str:
    days = run.days
    balance, losing = days["administrator_balance"], (days["administrator_empirical_mean"] < -HALF_CENT).sum()
    predicted = f" against {number(days['administrator_analytic_mean'].sum())} predicted"
    return (
        f"On measured wind its balance ends at {number(balance.iloc[-1])}"
        f"{predicted if run.design.has_formulas else ''}, is lowest at {number(balance.min())} "
        f"({days.loc[balance.idxmin(), 'label']}), and falls on {losing:,} of {counted(len(days), 'day')}."
    )


def _cost_recovery(run: Run, market: Market) -> str:
    settled = settled_losses(run, market)
    if not run.design.has_formulas:
        return settled or f"No {sellers(market)} lost money on any day."
    daily = _sellers_days(run, market)
    losing = daily.loc[daily["analytic_mean"] < -HALF_CENT, "day"].nunique()
    expected = cost_recovery(market, run.participants, run.owners, " a day", _on_days(losing, run))
    return paragraph(expected, "" if run.valid else settled)


def _sellers_days(run: Run, market: Market) -> pd.DataFrame:
    """`daily` without those who only pay, and with each unit's rows summed. That overstates a unit's spread."""
    kinds, daily, units = run.participants["kind"], run.daily, units_of_rows(market)
    daily = daily[daily["name"].isin(kinds.index[~kinds.isin((ADMINISTRATOR, "load"))])]
    if not units:
        return daily
    daily = daily.assign(
        is_unit=daily["name"].isin(units), name=daily["name"].map(lambda row: units.get(row, row))
    )
    return daily.groupby(["day", "name", "is_unit"], observed=True, as_index=False).sum()


def settled_losses(run: Run, market: Market) -> str:
    """The same test under every scheme: a seller's settled profit on a day, as a mean over the draws."""
    daily, draws = _sellers_days(run, market), run.options["draws"]
    chance = _CHANCE_ERRORS * daily["empirical_std"] / np.sqrt(draws) if draws > 1 else 0.0
    if (lost := daily[daily["empirical_mean"] + chance < -HALF_CENT]).empty:
        return ""
    losses = lost.groupby("name", observed=True)["empirical_mean"].agg(["sum", "size"]).sort_values("sum")
    who = [
        f"{name} lost {number(-total)}{_on_days(days, run)}" for name, total, days in losses[:3].itertuples()
    ]
    if len(losses) > 3:
        who.append(f"{counted(len(losses) - 3, 'other')} lost {number(-losses['sum'][3:].sum())}")
    return f"As settled, {joined(who)}."


def _on_days(count: int, run: Run) -> str:
    return f" on {count:,} of {len(run.days):,} days" if len(run.days) > 1 else ""


def _risk(run: Run) -> str:
    spread, predicted = telling_spread(run), "predicted " if tells_by_formulas(run) else ""
    widest = spread[spread > HALF_CENT].sort_values(ascending=False, kind="stable")
    if widest.empty:
        return NOBODY_AT_RISK
    named = ", ".join(f"{called(name)} ({number(std)})" for name, std in widest.iloc[:3].items())
    safe = f"{len(spread) - len(widest):,} of {len(spread):,} participants"
    return (
        f"The widest {predicted}spreads of daily profit fall on {named}. "
        f"{safe} {'are predicted to carry' if predicted else 'carry'} no wind risk."
    )


def _when_shed(run: Run) -> str:
    hours = run.hours
    if len(hours) == 1:
        return ""
    shed_mwh = hours["curtailment_mwh"]
    day, hour = hours.loc[shed_mwh.idxmax(), ["day", "hour"]]
    count = (shed_mwh > 1e-6 * shed_mwh.max()).sum()
    return f", in {count:,} of {len(hours):,} hours and most in hour {hour} of {run.days.loc[day, 'label']}"


def _impossible_readings(run: Run, market: Market, options: Options) -> str:
    """Output below zero or above capacity is often a wrong unit, or a marker for a missing value."""
    count, farthest_mw, example = 0, 0.0, ""
    for day in map(market.day, run.days.index - 1):
        assert day.actual_mw is not None
        beyond_mw = np.maximum(-day.actual_mw, day.actual_mw - day.renewables.capacity_mw[:, None])
        count += int((beyond_mw > 0).sum())
        if beyond_mw.max(initial=0.0) > farthest_mw:
            at = np.unravel_index(beyond_mw.argmax(), beyond_mw.shape)
            farthest_mw, farm = beyond_mw[at], market.renewables.name[at[2]]
            example = f"{number(day.actual_mw[at])} MW from {farm} in {day.hour(int(at[0])).label}"
    if not count:
        return ""
    return (
        f"Measured output lies below zero or above capacity in {counted(count, 'reading')}, and was "
        f"{'cut to that range' if options.clips_wind else 'settled as it is'}. The farthest is {example}: "
        "check the unit of actual_mw, and any marker for a missing value."
    )


def _fitted(run: Run, market: Market) -> str:
    start, end, times = market.settings.fitted_from, market.settings.fitted_to, run.hours["time"]
    if start is None or end is None:
        return "The market does not say which period its error model was fitted on."
    if not (inside := ((times >= start) & (times < end)).mean()):
        return "The error model was fitted on another period, so this replay is out of sample."
    part = "the period replayed" if inside == 1 else f"{percent(inside)} of the hours replayed"
    return f"The error model was fitted on {part}, which flatters it."


def _unused_days(market: Market) -> str:
    if (count := len(market.day_hours)) == 1:
        return ""
    return (
        f"Only {market.day_label(0)} was replayed, which leaves {counted(count - 1, 'later measured day')} unused. "
        f"--days {count} replays them all."
    )


def _skipped(run: Run) -> str:
    if not run.skipped_days:
        return ""
    return (
        f"Skipped as infeasible, and in no figure here: {listed(run.skipped_days, 8)}. "
        f"{next(iter(run.skipped_days.values()))}"
    )
