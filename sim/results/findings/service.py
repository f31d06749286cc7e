"""Demand and deliveries that were not served, and stores that burn energy."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.model import Market
from scenarios.names import listed
from sim.results.comparison import Comparison, Markets
from sim.results.run import Run
from sim.words import TRACE_MWH, Caution, counted, energy, joined

_WHY_SHED = "A load is shed where nothing can serve it for less than its VOLL, which is its curtailment_cost."


def load_shed(run: Run, market: Market) -> str:
    return Caution(shed_load(market, _shed_mwh(run, market), " a day on average", _when_shed(run)))


def load_shed_compared(comparison: Comparison, markets: Markets) -> str:
    total_mwh = {run: mwh for run in markets if (mwh := _shed_mwh(run, markets[run]).sum()) > TRACE_MWH}
    if not total_mwh:
        return ""
    most = max(total_mwh, key=total_mwh.__getitem__)
    amounts = joined([f"{energy(mwh)} a day under {run.title}" for run, mwh in total_mwh.items()])
    which = f"Under {most.title} it" if len(total_mwh) > 1 else "It"
    loads = _loads(markets[most], _shed_mwh(most, markets[most]))
    return Caution(f"Load is shed: {amounts}. {which} is from {loads}. {_WHY_SHED}")


def _shed_mwh(run: Run, market: Market) -> Floats:
    return run.shed_loads["curtailment_mwh"].reindex(market.loads.name, fill_value=0.0).to_numpy()


def _when_shed(run: Run) -> str:
    hours = run.hours
    if len(hours) == 1:
        return ""
    shed_mwh = hours["curtailment_mwh"]
    day, hour = hours.loc[shed_mwh.idxmax(), ["day", "hour"]]
    count = (shed_mwh > 1e-6 * shed_mwh.max()).sum()
    return f", in {count:,} of {len(hours):,} hours and most in hour {hour} of {run.days.loc[day, 'label']}"


def shed_load(market: Market, by_load_mwh: Floats, per: str, when: str = "") -> str:
    """How much, where and when."""
    if (total_mwh := by_load_mwh.sum()) <= TRACE_MWH:
        return ""
    return f"Load is shed: {energy(total_mwh)}{per}, from {_loads(market, by_load_mwh)}{when}. {_WHY_SHED}"


def _loads(market: Market, by_load_mwh: Floats) -> str:
    loads, order = market.loads, np.argsort(-by_load_mwh, kind="stable")
    rows = order[by_load_mwh[order] > TRACE_MWH * by_load_mwh.sum()]
    named = [
        f"{loads.name[row]} at bus {market.buses[loads.bus[row]]} ({energy(by_load_mwh[row])})"
        for row in rows[:3]
    ]
    return joined([*named, counted(len(rows) - 3, "other load")] if len(rows) > 3 else named)


def uncovered_demand(run: Run, market: Market) -> str:
    """A design that cuts its controls at their limits has a sentence of its own, on all that they left."""
    surplus_mwh = run.system["mean"]["uncovered_surplus_mwh"]
    if not len(market.uncertain_loads) or surplus_mwh <= TRACE_MWH:
        return ""
    if not run.design.holds_limits and run.options["limits"] == "physical":
        return ""
    return Caution(
        f"Demand fell below its forecast by {energy(surplus_mwh)} a day that nothing was turned down for. "
        "That surplus is uncovered, and costs as load shed does."
    )


def undelivered(run: Run, _: Market) -> str:
    if (mwh_a_day := run.days["undelivered_mwh"].mean()) <= TRACE_MWH:
        return ""
    return Caution(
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
