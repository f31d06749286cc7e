"""The report's tables, as text ready for the page."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sim.results.comparison import Comparison
from sim.results.run import Run, riskiest
from sim.words import number, percent

_MOST_ROWS = 1000  # keeps the page of any market small
_MOST_OPEN_ROWS = 16
_LOSSES = "loss_probability"
_PROFITS = {
    "analytic_mean": "Mean, formula",
    "empirical_mean": "Mean, ledger",
    "analytic_std": "Spread, formula",
    "empirical_std": "Spread, ledger",
    "loss_probability": "Days with a loss",
    "worst_5pct_mean": "Mean of worst 5%",
}
_DIFFERENCES = {
    "cco_mean": "Mean, CCO",
    "so_mean": "Mean, SO",
    "difference": "CCO less SO",
    "difference_low": "95% interval from",
    "difference_high": "to",
    "cco_std": "Spread, CCO",
    "so_std": "Spread, SO",
}
_PAIRED_RISKS = {"cco_loss_probability": "Losing days, CCO", "so_loss_probability": "Losing days, SO"}
_CHARGES = {
    "day_ahead_energy": "Day-ahead energy",
    "up": "Up reserve",
    "down": "Down reserve",
    "imbalance": "Wind imbalance",
    "curtailment": "Curtailed load",
    "production_cost": "Production cost",
    "profit": "Profit",
}
_KINDS = {"administrator": "Administrator", "generator": "Generators", "renewable": "Farms", "load": "Loads"}
_MEASURES = {
    "cost": "Cost of serving load",
    "load_payments": "Paid by loads",
    "wind_mwh": "Wind available (MWh)",
    "spill_mwh": "Wind spilled (MWh)",
    "curtailment_mwh": "Load curtailed (MWh)",
    "uncovered_shortfall_mwh": "Uncovered shortfall (MWh)",
    "uncovered_surplus_mwh": "Uncovered surplus (MWh)",
    "overload_mwh": "Line overload (MWh)",
}
_LINES = {
    "binding_hours": "Hours",
    "mean_shadow_price": "Shadow price",
    "rent": "Rent per day",
}
_CHOICES = {
    "days": ("Days", "Each is cleared and settled by itself"),
    "draws": ("Draws", "Winds that each day is settled on"),
    "seed": ("Seed", "The same seed gives the same draws"),
    "replay": ("Replay", "Whether measured wind takes the place of draws"),
    "scenarios": ("SO scenarios", "Winds that the SO market plans for"),
    "step_minutes": ("Step", "Minutes between meter readings"),
    "limits": ("Limits", "Linear counts each crossed limit; physical enforces it"),
    "epsilon": ("Epsilon", "The chance with which each limit may be crossed"),
    "balancing": ("Balancing", "Who answers a farm's error: its own bus, or the whole system"),
    "renewable_price": ("Renewable price", "Which end is taken where that price is not unique"),
    "autocorrelation": ("Autocorrelation", "Of wind errors an hour apart"),
    "hours": ("Hours", "In a day"),
    "start": ("Start", "The first day"),
    "timezone": ("Time zone", "Where days begin and end"),
    "base_mva": ("Base MVA", "The base of the lines' reactances"),
    "fitted_from": ("Fitted from", "Start of the history behind the error model"),
    "fitted_to": ("Fitted to", "End of that history"),
}


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]  # each starts with its name

    @property
    def is_open(self) -> bool:
        """A long table starts folded."""
        return len(self.rows) <= _MOST_OPEN_ROWS


def profit_tables(result: Run | Comparison) -> list[Table]:
    if isinstance(result, Run):
        columns = _PROFITS | ({} if result.valid is None else {"valid": "Agrees"})
        columns |= {} if result.cost_recovery else {"make_whole": "To make whole"}
        spreads = ["analytic_std", "empirical_std"]
    else:
        columns, spreads = _DIFFERENCES | _PAIRED_RISKS, ["cco_std", "so_std"]
    columns["kind"] = "Kind"  # last, so that a phone shows figures first
    participants = result.participants.copy()
    # A load's profit is minus its bill, so "a loss" would mean only that it pays.
    participants.loc[participants["kind"] == "load", participants.columns.str.endswith(_LOSSES)] = float(
        "nan"
    )
    views = [("participants", participants, _MOST_OPEN_ROWS)]
    if len(participants) > _MOST_OPEN_ROWS:
        views.append(("participants", participants, _MOST_ROWS))
    if len(result.owners):
        views.append(("owners", result.owners, _MOST_ROWS))
    return [
        _table(f"Profit per day: {_which(len(table), most, noun)}", riskiest(table, spreads, most), columns)
        for noun, table, most in views
    ]


def _which(count: int, most: int, noun: str) -> str:
    return f"all {noun}" if count <= most else f"the {most:,} most exposed of {count:,} {noun}"


def charges_table(run: Run, scheme: str = "") -> Table:
    by_kind = run.charges.groupby(run.participants["kind"], sort=False).sum().rename(index=_KINDS)
    title = f"Received per day{scheme}; a payment is negative"
    return _table(title, by_kind.assign(profit=by_kind.sum(axis=1)), _CHARGES)


def system_table(result: Run | Comparison) -> Table:
    columns = {"mean": "Mean", "std": "Spread"} if isinstance(result, Run) else _DIFFERENCES
    return _table("The system, per day", result.system.rename(index=_MEASURES), columns)


def lines_tables(run: Run) -> list[Table]:
    shown = run.lines.iloc[:_MOST_ROWS]
    cut = "" if len(shown) == len(run.lines) else f", the {len(shown):,} with the most rent"
    return [_table(f"Lines at their limit{cut}", shown, _LINES)] if len(shown) else []


def choices(run: Run) -> list[tuple[str, str, str]]:
    """Each setting's name, value and meaning."""
    chosen = run.options | run.settings
    if chosen["replay"]:  # nothing is drawn but SO's scenarios
        chosen |= {"draws": None} | ({} if chosen["scenarios"] else {"seed": None})
    return [
        (label, f"{chosen[key]:g}" if isinstance(chosen[key], float) else _cell(key, chosen[key]), meaning)
        for key, (label, meaning) in _CHOICES.items()
        if chosen[key] is not None
    ]


def _table(title: str, frame: pd.DataFrame, columns: Mapping[str, str]) -> Table:
    """Columns with no figure at all, such as the spread of one draw, are left out."""
    frame = frame[list(columns)].dropna(axis=1, how="all").astype(object)
    rows = [[name, *map(_cell, frame.columns, values)] for name, *values in frame.itertuples()]
    return Table(title, ["", *(columns[key] for key in frame)], rows)


def _cell(key: str, value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return percent(value) if key.endswith(_LOSSES) else number(value)
    return f"{value:,}" if isinstance(value, int) and key != "seed" else str(value)
