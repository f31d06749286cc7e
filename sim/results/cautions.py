"""Sentences that a clearing and a run share: unmet guarantees, shed load, and stores that burn energy."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.model import Market
from scenarios.market.variants import ramped_generators
from scenarios.names import listed
from sim.words import HALF_CENT, TRACE_MWH, counted, energy, joined, number

WHY_SHED = "A load is shed where nothing can serve it for less than its curtailment_cost."


def sellers(market: Market) -> str:
    return (
        "generator, farm, store or link" if len(market.storage) or len(market.links) else "generator or farm"
    )


def units_of_rows(market: Market) -> dict[str, str]:
    """A unit's rows gain and lose as one, so a sentence names the unit."""
    rows = zip(market.generators.name, market.unit_of_generator, strict=False)
    return {name: market.units.name[unit] for name, unit in rows if unit >= 0}


def cost_recovery(
    market: Market, participants: pd.DataFrame, owners: pd.DataFrame, per: str = "", when: str = ""
) -> str:
    short = participants[participants["make_whole"] > 0].sort_values("make_whole", ascending=False)
    if short.empty:
        return f"No {sellers(market)} expects a loss{', once make-whole is paid' * (len(market.units) > 0)}."
    netted = owners["make_whole"].sum() + short.loc[short["owner"] == "", "make_whole"].sum()
    units = units_of_rows(market)
    who = listed([units.get(name, name) for name in short.index], 4)
    total = short["make_whole"].sum()
    within = (
        f", or {number(netted)} once each owner's profits are netted" if total - netted > HALF_CENT else ""
    )
    return (
        f"{who} {'expects' if len(short) == 1 else 'expect'} a loss{when}, because of "
        f"{_causes(market, set(short.index))}. Making them whole would take {number(total)}{per}{within}, "
        "which the market does not post."
    )


def _causes(market: Market, names: set[str]) -> str:
    hours = range(1 if market.series is None else market.series.hour_count)
    generators = market.by_hour(market.generators, hours)
    short, in_unit = (
        np.array([name in names for name in generators.name], bool),
        market.unit_of_generator >= 0,
    )
    rows = short & ~in_unit
    found = {
        "a minimum output": (generators.min_mw[:, rows] > 0).any(),
        "a capacity below zero": (generators.capacity_mw[:, rows] < 0).any(),
        "a fixed cost": (generators.fixed_cost[:, rows] > 0).any(),
        "an output that is held at midnight": bool(
            market.look_ahead_h and names & set(ramped_generators(market))
        ),
        "a unit that must run": (short & in_unit).any(),
        "relaxed prices": market.settings.pricing == "relaxed" and len(market.units) > 0,
        "a level that a store must start or end at": bool(names & set(market.storage.name)),
    }
    return " or ".join(cause for cause, holds in found.items() if holds) or "a cause that is not known"


def shed_load(market: Market, by_load_mwh: Floats, per: str, when: str = "") -> str:
    """How much, where and when."""
    if (total_mwh := by_load_mwh.sum()) <= TRACE_MWH:
        return ""
    return f"Load is shed: {energy(total_mwh)}{per}, from {shed_loads(market, by_load_mwh)}{when}. {WHY_SHED}"


def shed_loads(market: Market, by_load_mwh: Floats) -> str:
    loads, order = market.loads, np.argsort(-by_load_mwh, kind="stable")
    rows = order[by_load_mwh[order] > TRACE_MWH * by_load_mwh.sum()]
    named = [
        f"{loads.name[row]} at bus {market.buses[loads.bus[row]]} ({energy(by_load_mwh[row])})"
        for row in rows[:3]
    ]
    return joined([*named, counted(len(rows) - 3, "other load")] if len(rows) > 3 else named)


def undelivered(mwh_a_day: float) -> str:
    if mwh_a_day <= TRACE_MWH:
        return ""
    return (
        f"Stores and links went short of {energy(mwh_a_day)} a day: it was sold to them from wind that did not come, "
        "and nothing in its island could replace it. They are settled as scheduled, and it costs as load shed."
    )


def burning_stores(storage: pd.DataFrame | None) -> str:
    """`storage` has a row for each store and hour."""
    if storage is None:
        return ""
    both = storage[storage[["charge_mw", "discharge_mw"]].min(axis=1) > TRACE_MWH]
    if both.empty:
        return ""
    names = both["name"].unique()
    return (
        f"{listed(names, 4)} {'charges and discharges' if len(names) == 1 else 'charge and discharge'} at once in "
        f"{counted(len(both), 'store-hour')}. The program allows it, as PyPSA's does, and it pays where losing energy "
        "is worth money."
    )


def deficit_cause(market: Market) -> str:
    """Why the administrator can expect a loss: the guarantee needs zero flow to be feasible."""
    shifters = [name for name, shift in zip(market.lines.name, market.lines.shift_deg, strict=True) if shift]
    return f"A phase shift ({listed(shifters, 4)}) drives flow against the prices." if shifters else ""
