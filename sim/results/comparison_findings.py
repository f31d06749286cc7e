"""The answer of a comparison in plain words, by topic."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scenarios.market.schema import ADMINISTRATOR
from sim.results.display import NOBODY_AT_RISK, called, counted, number, percent
from sim.results.run import Comparison, Run, has_few_outcomes, telling_spread
from sim.study.statistics import HALF_CENT


def comparison_findings(comparison: Comparison) -> dict[str, str]:
    cco, so, system = comparison.cco, comparison.so, comparison.system
    kept = {
        topic: cco.findings.get(topic)
        for topic in ("renewable_price", "sigma_cut", "spill", "margins", "readings", "fitted", "skipped")
    }
    sentences = {
        "cost": f"Serving the load costs {_against(system.loc['cost'])}.",
        "load_payments": f"Loads pay {_against(system.loc['load_payments'])}.",
        "solvency": f"The administrator makes {' and '.join(map(_administrator, (cco, so)))}.",
        "cost_recovery": _recovery_under_each(cco, so),
        "risk": _widest_under_each(cco, so),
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


def _widest_under_each(cco: Run, so: Run) -> str:
    if max(telling_spread(run).max() for run in (cco, so)) <= HALF_CENT:
        return NOBODY_AT_RISK
    predicted = "predicted " if has_few_outcomes(cco) else ""
    return f"The widest {predicted}spread of profit is {_widest(cco)} and {_widest(so)}."


def _widest(run: Run) -> str:
    spread = telling_spread(run)
    who = f"{called(spread.idxmax())}'s ({number(spread.max())})" if spread.max() > HALF_CENT else "nobody's"
    return f"{who} under {run.scheme.upper()}"


def _prices(so: Run) -> str:
    table = so.price_distribution
    reached = table["share"].cumsum()
    low, high = (number(table["price"].iloc[reached.searchsorted(share)]) for share in (0.005, 0.995))
    where = f"is {low}" if low == high else f"lies between {low} and {high}"
    return (
        "CCO's real-time prices are fixed before the wind is known. SO's demand-weighted price, from "
        f"{counted(so.options['scenarios'], 'scenario')}, {where} for 99% of the time."
    )
