"""The results of `run` and `compare`. Money is per day; docs/outputs.md describes every column."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from sim.results.display import counted, html_summary, plain, records

_ENOUGH_OUTCOMES = 20

_HEADLINE = ["kind", "analytic_mean", "empirical_mean", "analytic_std", "empirical_std", "loss_probability"]


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """One scheme, settled over many draws and days."""

    market: str
    scheme: str  # "cco" or "so"
    settings: dict[str, Any]  # the market's
    options: dict[str, Any]  # the run's
    valid: bool | None  # None where no verdict applies
    revenue_adequate: bool  # the administrator expects no loss on any day
    cost_recovery: bool  # nor does any generator or farm
    expected_cost: float
    findings: dict[str, str]  # the answer in words, by topic
    notes: list[str]  # what was assumed or left out on the way
    skipped_days: dict[str, str]  # why each was infeasible

    participants: pd.DataFrame
    owners: pd.DataFrame
    charges: pd.DataFrame
    system: pd.DataFrame
    days: pd.DataFrame
    buses: pd.DataFrame
    lines: pd.DataFrame
    violations: pd.DataFrame
    price_distribution: pd.DataFrame
    convergence: pd.DataFrame
    quantiles: pd.DataFrame
    daily: pd.DataFrame
    hours: pd.DataFrame
    prices: pd.DataFrame

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: everything but the long tables."""
        by_name = ("participants", "owners", "charges", "system", "days", "buses", "lines")
        tables = {name: plain(getattr(self, name)) for name in by_name}
        return scalars_of(self) | tables | {"violations": records(self.violations)}

    def __repr__(self) -> str:
        return "\n".join([f"Run of {self.market} ({self.scheme.upper()})", *self.findings.values()])

    def _repr_html_(self) -> str:
        return html_summary(
            self.findings.values(), {"Profit per day": riskiest(self.participants)[_HEADLINE]}
        )


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """CCO and SO on the same wind. A difference is CCO's figure less SO's."""

    market: str
    findings: dict[str, str]
    notes: list[str]

    cco: Run
    so: Run
    participants: pd.DataFrame
    owners: pd.DataFrame
    system: pd.DataFrame
    draws: pd.DataFrame  # the first draws of each day; a run folder has them all

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: everything but the long tables."""
        tables = {name: plain(getattr(self, name)) for name in ("participants", "owners", "system")}
        return scalars_of(self) | {"cco": self.cco.to_dict(), "so": self.so.to_dict()} | tables

    def __repr__(self) -> str:
        return "\n".join([f"Comparison of CCO and SO on {self.market}", *self.findings.values()])

    def _repr_html_(self) -> str:
        table = riskiest(self.participants, ["cco_std", "so_std"])
        shown = ["kind", "cco_mean", "so_mean", "cco_std", "so_std", "difference", "cco_pays_more"]
        return html_summary(self.findings.values(), {"Profit per day": table[shown], "System": self.system})


def describe_run(run: Run) -> str:
    """The choices behind a run, in one line."""
    options, settings, labels = run.options, run.settings, run.days["label"]
    since = "" if "time" not in run.hours else f" from {labels.iloc[0]}"
    wind = (
        "measured wind"
        if options["replay"]
        else f"{counted(options['draws'], 'draw')} (seed {options['seed']})"
    )
    scenarios = "" if options["scenarios"] is None else f", {counted(options['scenarios'], 'SO scenario')}"
    return (
        f"{run.market}: {counted(len(labels), 'day')}{since}, {wind}{scenarios}, {options['step_minutes']}-minute "
        f"steps, {options['limits']} limits, {settings['balancing']} balancing, epsilon {settings['epsilon']:g}"
    )


def scalars_of(result: Any) -> dict[str, Any]:
    """A result's fields that are neither tables nor results."""
    values = {entry.name: getattr(result, entry.name) for entry in fields(result)}
    return {name: value for name, value in values.items() if not isinstance(value, pd.DataFrame | Run)}


def riskiest(table: pd.DataFrame, spreads: list[str] | None = None, most: int = 16) -> pd.DataFrame:
    """A small table whole. Of a large one, the administrator and then those with the widest spreads."""
    if len(table) <= most:
        return table
    spread = table[spreads or ["analytic_std", "empirical_std"]].max(axis=1)
    spread[table["kind"] == "administrator"] = float("inf")
    return table.loc[spread.sort_values(ascending=False, kind="stable").index[:most]]


def has_few_outcomes(run: Run) -> bool:
    return run.options["draws"] * len(run.days) < _ENOUGH_OUTCOMES


def telling_spread(run: Run) -> pd.Series:
    """The spreads by which to rank risk: the ledger's, unless it saw too few outcomes to tell."""
    return run.participants["analytic_std" if has_few_outcomes(run) else "empirical_std"]
