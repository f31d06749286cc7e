"""Sentences on the error model, for the designs that clear on it."""

from __future__ import annotations

import numpy as np

from scenarios.market.model import Market
from sim.schemes.interface import Evidence
from sim.words import counted

_OFTEN = 0.1  # of the farm-hours


def sigma_cut(evidence: Evidence) -> str:
    """Needs the hourly figure `farms_with_cut_sigma`."""
    market, hours = evidence.market, evidence.hours
    if not (cuts := hours["farms_with_cut_sigma"].sum()):
        return ""
    farm_hours, remedy = len(hours) * len(market.renewables), beta_remedy(market)
    cut = f"Sigma was cut in {cuts:,.0f} of {counted(farm_hours, 'farm-hour')}"
    if not remedy:
        return f"{cut}, where no output between zero and capacity could spread so widely around the forecast."
    return (
        f"{cut}, because the margin exceeded the forecast. A cut sigma understates how far the wind can rise. "
        f"{remedy if cuts > _OFTEN * farm_hours else ''}"
    )


def beta_remedy(market: Market) -> str:
    """Empty if every farm's error is beta already."""
    farms = market.renewables
    if set(farms.distribution) <= {"beta"}:
        return ""
    hours = range(1 if market.series is None else market.series.hour_count)
    has_capacities = np.isfinite(market.by_hour(farms, hours).capacity_mw).all()
    first = "" if has_capacities else "give each farm a capacity_mw, and "
    return f"Real errors are skewed: to model that, {first}add --distribution beta."
