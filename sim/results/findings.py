"""The answer of a run or a comparison in plain words, by topic."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scenarios.market import Market
from scenarios.names import listed
from scenarios.schema import ADMINISTRATOR
from sim.results.cautions import clearing_cautions, cost_recovery, deficit_cause
from sim.results.display import counted, number, percent
from sim.results.run import Comparison, Run
from sim.study.statistics import HALF_CENT
from sim.study.verdict import FALSE_ALARM_RATE

_SOLVER_PRECISION = 1e-7  # of the money that loads pay
_MARGINS = ("short_of_margin", "above_margin")
_LIMIT_WORDS = {
    "up_floor": "up reserve below zero",
    "up_ceiling": "up reserve above its offer",
    "down_floor": "down reserve below zero",
    "down_ceiling": "down reserve above its offer",
    "output_floor": "output below its minimum",
    "output_ceiling": "output above its capacity",
    "spill_floor": "spill below zero",
    "spill_ceiling": "spill above its wind",
    "curtailment_floor": "curtailment below zero",
    "curtailment_ceiling": "curtailment above its demand",
    "line_backward": "backward flow above its limit",
    "line_forward": "forward flow above its limit",
}


def rent_is_matched(days: pd.DataFrame) -> pd.Series:
    """Whether the administrator's expected profit equals its second witness, the rent from line flows."""
    gap = (days["administrator_analytic_mean"] - days["congestion_rent"]).abs()
    return gap <= HALF_CENT + _SOLVER_PRECISION * days["load_payments"].abs()


def run_findings(run: Run, market: Market) -> dict[str, str]:
    sentences = {
        "formulas": _distance(run) if run.valid is None else _verdict(run),
        "solvency": f"{_solvency(run, market)} {_balance(run) if run.options['replay'] else _bad_days(run)}",
        "cost_recovery": cost_recovery(market, run.participants, run.owners, " a day"),
        "risk": _risk(run.participants["empirical_std"]),
        "limits": _limits(run),
        "margins": _margins(run) if run.options["replay"] else "",
        "uncovered": _uncovered(run),
        **(clearing_cautions(market, run.hours, len(run.days)) if run.scheme == "cco" else {}),
        "fitted": _fitted(run, market) if run.options["replay"] else "",
        "skipped": _skipped(run),
    }
    return {topic: sentence.strip() for topic, sentence in sentences.items() if sentence}


def _verdict(run: Run) -> str:
    table = pd.concat([run.participants, run.owners])
    sample = f"{counted(run.options['draws'], 'draw')} of {counted(len(run.days), 'day')}"
    if run.valid:
        return (
            f"Valid: the formulas hold. Every mean and variance agrees with the ledger over {sample}, "
            f"in a test whose false-alarm rate is {FALSE_ALARM_RATE:.1%}."
        )
    failures = []
    if len(wrong := table.index[~table["valid"]]):
        failures.append(f"the ledger disagrees with the formulas for {listed(wrong, 5)} over {sample}")
    if len(unmatched := run.days.loc[~rent_is_matched(run.days), "label"]):
        failures.append(
            f"the administrator's expected profit is not the congestion rent on {listed(unmatched, 3)}"
        )
    return (
        f"NOT VALID: {', and '.join(failures)}. Chance fails {FALSE_ALARM_RATE:.1%} of runs; "
        "if another seed fails too, do not trust these figures."
    )


def _distance(run: Run) -> str:
    if run.options["replay"]:
        reason = "measured wind need not follow the error model"
    elif run.scheme == "so":
        reason = (
            f"SO's formulas cover its own {counted(run.options['scenarios'], 'scenario')}, not fresh draws"
        )
    else:
        reason = "physical limits cut the errors and controls that the formulas assume"
    table = run.participants
    name = (table["empirical_mean"] - table["analytic_mean"]).abs().idxmax()
    row = table.loc[name]
    return (
        f"No verdict, because {reason}. Farthest from the formulas is {_the(name)}: a mean of "
        f"{number(row['empirical_mean'])} a day against {number(row['analytic_mean'])} predicted, and a spread of "
        f"{number(row['empirical_std'])} against {number(row['analytic_std'])}."
    )


def _solvency(run: Run, market: Market) -> str:
    expected = run.days["administrator_analytic_mean"]
    source = ", the congestion rent" if rent_is_matched(run.days).all() else ""
    amount = f"{number(expected.mean())} a day{source}"
    if run.revenue_adequate:
        return f"The administrator is solvent in expectation: it expects {amount}."
    losing = f"{(expected <= -HALF_CENT).sum():,} of {counted(len(expected), 'day')}"
    return f"The administrator expects a loss on {losing}, and on average {amount}. {deficit_cause(market)}".strip()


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
    return (
        f"On measured wind its balance ends at {number(balance.iloc[-1])} against "
        f"{number(days['administrator_analytic_mean'].sum())} predicted, is lowest at {number(balance.min())} "
        f"({days.loc[balance.idxmin(), 'label']}), and falls on {losing:,} of {counted(len(days), 'day')}."
    )


def _risk(spread: pd.Series) -> str:
    widest = spread[spread > HALF_CENT].sort_values(ascending=False, kind="stable")
    if widest.empty:
        return "Nobody's profit depends on the wind."
    named = ", ".join(f"{_the(name)} ({number(std)})" for name, std in widest.iloc[:3].items())
    return (
        f"The widest spreads of daily profit fall on {named}. "
        f"{len(spread) - len(widest):,} of {len(spread):,} participants carry no wind risk."
    )


def _limits(run: Run) -> str:
    limits, epsilon = run.violations[~run.violations["limit"].isin(_MARGINS)], run.settings["epsilon"]
    if limits.empty:
        return ""
    above = limits[limits["above_epsilon"]]
    top = (above if len(above) else limits).iloc[0]
    highest = f"the highest rate is {percent(top['rate'])} ({top['name']}'s {_LIMIT_WORDS[top['limit']]})"
    if len(above):
        count = f"{len(above):,} of {len(limits):,} limits"
        return f"The controls crossed {count} more often than epsilon = {epsilon:g}; {highest}."
    by = "" if run.options["replay"] else " by more than chance"
    return f"No limit's crossing rate exceeds epsilon = {epsilon:g}{by}; {highest}."


def _margins(run: Run) -> str:
    counts = run.violations.groupby("limit")[["crossed", "intervals"]].sum()
    if _MARGINS[0] not in counts.index:
        return ""
    short, above = (percent(counts.loc[key, "crossed"] / counts.loc[key, "intervals"]) for key in _MARGINS)
    return (
        f"Measured wind fell short of its margin {short} of the time and exceeded it {above} of the time, "
        f"where epsilon allows {percent(run.settings['epsilon'])} each."
    )


def _uncovered(run: Run) -> str:
    mean = run.system["mean"]
    overload = f"lines were overloaded by {number(mean['overload_mwh'])} MWh"
    if run.scheme == "so":
        return f"Where no redispatch could help, {overload} a day." if mean["overload_mwh"] else ""
    if run.options["limits"] == "linear":
        return ""
    return (
        f"Each day the controls left {number(mean['uncovered_shortfall_mwh'])} MWh of shortfall and "
        f"{number(mean['uncovered_surplus_mwh'])} MWh of surplus to spill and curtailment, and {overload}."
    )


def _fitted(run: Run, market: Market) -> str:
    start, end, times = market.settings.fitted_from, market.settings.fitted_to, run.hours["time"]
    if start is None or end is None:
        return "The market does not say which period its error model was fitted on."
    first, last = (time if time.tzinfo else time.replace(tzinfo=times.dt.tz) for time in (start, end))
    if not (inside := ((times >= first) & (times < last)).mean()):
        return "The error model was fitted on another period, so this replay is out of sample."
    part = "the period replayed" if inside == 1 else f"{percent(inside)} of the hours replayed"
    return f"The error model was fitted on {part}, which flatters it."


def _skipped(run: Run) -> str:
    if not run.skipped_days:
        return ""
    return (
        f"Skipped as infeasible, and in no figure here: {listed(run.skipped_days, 8)}. "
        f"{next(iter(run.skipped_days.values()))}"
    )


def comparison_findings(comparison: Comparison) -> dict[str, str]:
    cco, so, system = comparison.cco, comparison.so, comparison.system
    kept = {
        topic: cco.findings.get(topic)
        for topic in ("renewable_price", "sigma_cut", "spill", "margins", "fitted", "skipped")
    }
    sentences = {
        "cost": f"Serving the load costs {_against(system.loc['cost'])}.",
        "load_payments": f"Loads pay {_against(system.loc['load_payments'])}.",
        "solvency": f"The administrator makes {' and '.join(map(_administrator, (cco, so)))}.",
        "cost_recovery": _recovery_under_each(cco, so),
        "risk": f"The widest spread of profit is {' and '.join(map(_widest, (cco, so)))}.",
        "prices": _prices(so),
        "uncovered": cco.findings.get("uncovered", "").replace("the controls", "CCO's controls"),
        "overload": so.findings.get("uncovered", "").replace("redispatch", "SO redispatch"),
        **kept,
    }
    return {topic: sentence for topic, sentence in sentences.items() if sentence}


def _against(row: pd.Series) -> str:
    low, high = row["difference_low"], row["difference_high"]
    interval = f" (95% interval {number(low)} to {number(high)})" if np.isfinite(low) else ""
    return (
        f"{number(row['cco_mean'])} a day under CCO and {number(row['so_mean'])} under SO, "
        f"a difference of {number(row['difference'])}{interval}"
    )


def _administrator(run: Run) -> str:
    row = run.participants.loc[ADMINISTRATOR]
    losses = percent(row["loss_probability"])
    return f"{number(row['empirical_mean'])} a day under {run.scheme.upper()} (a loss on {losses} of days)"


def _recovery_under_each(cco: Run, so: Run) -> str:
    if cco.cost_recovery and so.cost_recovery:
        return "No generator or farm expects a loss under either."
    return " ".join(f"{run.scheme.upper()}: {run.findings['cost_recovery']}" for run in (cco, so))


def _widest(run: Run) -> str:
    spread = run.participants["empirical_std"]
    who = f"{_the(spread.idxmax())}'s ({number(spread.max())})" if spread.max() > HALF_CENT else "nobody's"
    return f"{who} under {run.scheme.upper()}"


def _prices(so: Run) -> str:
    table = so.price_distribution
    reached = table["share"].cumsum()
    low, high = (number(table["price"].iloc[reached.searchsorted(share)]) for share in (0.005, 0.995))
    return (
        "CCO's real-time prices are fixed before the wind is known. SO's, from "
        f"{counted(so.options['scenarios'], 'scenario')}, lie between {low} and {high} for 99% of the time."
    )


def _the(name: str) -> str:
    return f"the {name}" if name == ADMINISTRATOR else name
