"""Sentences on what shaped a clearing: choices among optima, cut sigmas, heavy spill and unmet guarantees."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scenarios.market.model import Market
from scenarios.names import listed
from sim.results.display import counted, number, percent
from sim.study.statistics import HALF_CENT

_HEAVY_SPILL = 0.4  # of the expected wind


def clearing_cautions(market: Market, hours: pd.DataFrame, days: int | None) -> dict[str, str]:
    """`hours` holds CCO's hourly figures, over this many days, or for one hour if that is None."""
    sentences = {
        "renewable_price": _renewable_price(market, hours, days),
        "sigma_cut": _sigma_cut(market, hours),
        "spill": _spill(market, hours),
    }
    return {topic: sentence for topic, sentence in sentences.items() if sentence}


def _renewable_price(market: Market, hours: pd.DataFrame, days: int | None) -> str:
    between = hours["renewable_price_range_money"]
    if not (open_hours := int((between > HALF_CENT).sum())):
        return ""
    end = market.settings.renewable_price
    other, way = ("high", "more") if end == "low" else ("low", "less")
    when = "" if len(hours) == 1 else f" in {open_hours:,} of {len(hours):,} hours"
    money = f"{number(between.sum() / (days or 1))} {way}{' a day' if days else ''}"
    return (
        f"The renewable price is not unique{when}: this is its {end} end, "
        f"and --renewable-price {other} would pay the farms {money}."
    )


def _sigma_cut(market: Market, hours: pd.DataFrame) -> str:
    if not (cuts := hours["farms_with_cut_sigma"].sum()):
        return ""
    return (
        f"Sigma was cut in {cuts:,.0f} of {counted(len(hours) * len(market.renewables), 'farm-hour')}, "
        "because the margin exceeded the forecast. A cut sigma understates how far the wind can rise."
    )


def _spill(market: Market, hours: pd.DataFrame) -> str:
    spill_mwh, wind_mwh = hours["expected_spill_mw"].sum(), hours["forecast_mw"].sum()
    if market.settings.balancing != "bus" or not market.lines or not 0 < _HEAVY_SPILL * wind_mwh < spill_mwh:
        return ""
    return (
        f"{percent(spill_mwh / wind_mwh)} of the expected wind is spilled. Only a farm's own bus may answer its "
        "error here; --balancing system lets the whole grid answer."
    )


def cost_recovery(
    market: Market, participants: pd.DataFrame, owners: pd.DataFrame, per: str = "", when: str = ""
) -> str:
    short = participants[participants["make_whole"] > 0].sort_values("make_whole", ascending=False)
    if short.empty:
        return "No generator or farm expects a loss."
    netted = owners["make_whole"].sum() + short.loc[short["owner"] == "", "make_whole"].sum()
    total = short["make_whole"].sum()
    within = f", or {number(netted)} once each owner's units are netted" if total - netted > HALF_CENT else ""
    return (
        f"{listed(short.index, 4)} {'expects' if len(short) == 1 else 'expect'} a loss{when}, because of "
        f"{_causes(market, set(short.index))}. Making them whole would take {number(total)}{per}{within}, "
        "which the market does not post."
    )


def _causes(market: Market, names: set[str]) -> str:
    hours = range(1 if market.series is None else market.series.hour_count)
    generators = market.by_hour(market.generators, hours)
    rows = np.array([name in names for name in generators.name], bool)
    found = {
        "a minimum output": (generators.min_mw[:, rows] > 0).any(),
        "a capacity below zero": (generators.capacity_mw[:, rows] < 0).any(),
        "a fixed cost": (generators.fixed_cost[:, rows] > 0).any(),
    }
    return " or ".join(cause for cause, holds in found.items() if holds) or "a cause that is not known"


def deficit_cause(market: Market) -> str:
    """Why the administrator can expect a loss: the guarantee needs zero flow to be feasible."""
    shifters = [name for name, shift in zip(market.lines.name, market.lines.shift_deg, strict=True) if shift]
    return f"A phase shift ({listed(shifters, 4)}) drives flow against the prices." if shifters else ""
