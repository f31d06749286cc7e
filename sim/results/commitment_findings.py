"""Sentences on units and reserve requirements, from a run's `days`."""

from __future__ import annotations

import pandas as pd

from scenarios.market.model import Market
from sim.words import HALF_CENT, TRACE_MWH, counted, energy, number, paragraph, percent

_NO_GAP = 1e-9


def commitment_findings(days: pd.DataFrame, market: Market) -> dict[str, str]:
    sentences = {}
    if "starts" in days and len(market.units):
        sentences["commitment"] = paragraph(_starts(days, market), _gap(days, market.settings.gap))
        sentences["make_whole"] = _make_whole(days)
    if "reserve_bill" in days and len(market.reserves):
        bill = f"Loads pay {number(days['reserve_bill'].mean())} a day for the reserve that is held."
        sentences["reserves"] = paragraph(bill, shortage(days) or "Every requirement is met.")
    return sentences


def shortage(days: pd.DataFrame) -> str:
    if "reserve_shortage_mwh" not in days or (short_mwh := days["reserve_shortage_mwh"]).max() <= TRACE_MWH:
        return ""
    return (
        f"Reserve falls short of its requirement by {energy(short_mwh.sum())}{_when(days, short_mwh, TRACE_MWH)}. "
        "A shortage is no part of the cost."
    )


def _starts(days: pd.DataFrame, market: Market) -> str:
    starts, units = counted(days["starts"].sum(), "start"), counted(len(market.units), "unit")
    return f"The commitment of {units} has {starts} in {counted(len(days), 'day')}."


def _gap(days: pd.DataFrame, setting: float) -> str:
    gaps = days["commitment_gap"]
    if gaps.max() <= _NO_GAP:
        return "It is proved to be the cheapest plan for each day."
    if gaps.max() <= setting + _NO_GAP:
        return f"Each day's plan is proved to be within {_share(gaps.max())} of the cheapest."
    return (
        f"The search reached its limit with a gap over the setting of {_share(setting)}"
        f"{_when(days, gaps, setting + _NO_GAP)}. A plan may cost up to {_share(gaps.max())} more than the cheapest."
    )


def _share(gap: float) -> str:
    return percent(gap) if gap >= 1e-4 else f"{100 * gap:.1g}%"


def _make_whole(days: pd.DataFrame) -> str:
    if (paid := days["make_whole_paid"]).max() <= HALF_CENT:
        return "No unit is paid make-whole."
    return paragraph(
        f"Loads pay {number(paid.mean())} a day in make-whole to units whose prices do not cover their costs.",
        f"It is paid{_when(days, paid, HALF_CENT)}." if len(days) > 1 else "",
    )


def _when(days: pd.DataFrame, figure: pd.Series, least: float) -> str:
    if len(days) == 1:
        return ""
    return f" on {(figure > least).sum():,} of {len(days):,} days, and most on {days.loc[figure.idxmax(), 'label']}"
