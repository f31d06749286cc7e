"""Findings on units and reserve requirements. Those of one scheme need only a run's `days`."""

import pandas as pd

from scenarios.market.model import Market
from sim.results.comparison import Comparison, Markets, runs_of
from sim.results.findings.answer import shared, under_each
from sim.words import HALF_CENT, TRACE_MWH, Caution, counted, energy, number, paragraph, percent

_NO_GAP = 1e-9


def plan(days: pd.DataFrame, market: Market) -> str:
    if "starts" not in days or not len(market.units):
        return ""
    starts, units = counted(days["starts"].sum(), "start"), counted(len(market.units), "unit")
    return paragraph(
        f"The commitment of {units} has {starts} in {counted(len(days), 'day')}.",
        _gap(days, market.settings.gap),
    )


def uplift(days: pd.DataFrame, market: Market) -> str:
    if "starts" not in days or not len(market.units):
        return ""
    if (paid := days["make_whole_paid"]).max() <= HALF_CENT:
        return "No unit is paid uplift."
    return paragraph(
        f"Loads pay {number(paid.mean())} a day in uplift (make-whole) to units whose prices do not cover their costs.",
        f"It is paid{_when(days, paid, HALF_CENT)}." if len(days) > 1 else "",
    )


def reserves(days: pd.DataFrame, market: Market) -> str:
    if "reserve_bill" not in days or not len(market.reserves):
        return ""
    bill = f"Loads pay {number(days['reserve_bill'].mean())} a day for the reserve that is held."
    return paragraph(bill, _shortage(days) or "Every requirement is met.")


def uplift_compared(comparison: Comparison, _: Markets) -> str:
    return _of_which(comparison, "make_whole_paid", "Uplift (make-whole) payments to units")


def reserves_compared(comparison: Comparison, _: Markets) -> str:
    return _of_which(comparison, "reserve_bill", "Payments for held reserve")


def shortages(comparison: Comparison, _: Markets) -> str:
    return paragraph(*under_each((run, _shortage(run.days)) for run in runs_of(comparison)))


def _of_which(comparison: Comparison, column: str, what: str) -> str:
    if (amounts := comparison.overview[column]).max() <= HALF_CENT:
        return ""
    each = shared((run, number(amounts[name])) for name, run in comparison.runs.items())
    listed = "; ".join(f"{amount} under {whose}" for amount, whose in each.items())
    return f"{what} are part of what loads pay. In a day they come to {listed}."


def _shortage(days: pd.DataFrame) -> str:
    if "reserve_shortage_mwh" not in days or (short_mwh := days["reserve_shortage_mwh"]).max() <= TRACE_MWH:
        return ""
    return Caution(
        f"Reserve falls short of its requirement by {energy(short_mwh.sum())}{_when(days, short_mwh, TRACE_MWH)}. "
        "A shortage is no part of the cost."
    )


def _gap(days: pd.DataFrame, setting: float) -> str:
    gaps = days["commitment_gap"]
    if gaps.max() <= _NO_GAP:
        return "It is proved to be the cheapest plan for each day."
    if gaps.max() <= setting + _NO_GAP:
        return f"Each day's plan is proved to be within {_share(gaps.max())} of the cheapest."
    return Caution(
        f"The search reached its limit with a gap over the setting of {_share(setting)}"
        f"{_when(days, gaps, setting + _NO_GAP)}. A plan may cost up to {_share(gaps.max())} more than the cheapest."
    )


def _share(gap: float) -> str:
    return percent(gap) if gap >= 1e-4 else f"{100 * gap:.1g}%"


def _when(days: pd.DataFrame, figure: pd.Series, least: float) -> str:
    if len(days) == 1:
        return ""
    return f" on {(figure > least).sum():,} of {len(days):,} days, and most on {days.loc[figure.idxmax(), 'label']}"
