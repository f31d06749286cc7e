"""Sentences on the error model, for the designs that clear on it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scenarios.market.model import Market
from scenarios.market.schema import Renewables
from scenarios.names import listed
from scenarios.wind.beta import most_sigma_mw
from scenarios.wind.errors import ErrorModel
from sim.schemes.interface import Evidence
from sim.words import Caution, counted, paragraph

_OFTEN = 0.1  # of the farm-hours


def sigma_cut(evidence: Evidence) -> str:
    """Needs the hourly figure `farms_with_cut_sigma`."""
    market, hours = evidence.market, evidence.hours
    if not (cuts := hours["farms_with_cut_sigma"].sum()):
        return ""
    farms = _in_every_hour(market)
    most_mw = most_sigma_mw(farms.forecast_mw, np.nan_to_num(farms.capacity_mw, posinf=1e12))
    of_farms = ErrorModel(replace(market, uncertain_loads=market.uncertain_loads[:0]))
    beta_would_keep = of_farms.is_cut(farms) & (farms.sigma_mw <= most_mw)
    helped = np.array(farms.name)[beta_would_keep.any(axis=0)].tolist()
    return paragraph(
        Caution(
            f"Sigma was cut in {cuts:,.0f} of {counted(len(hours) * len(market.renewables), 'farm-hour')}, where so "
            "wide an error does not fit around the forecast. A cut sigma understates how far the wind can stray."
        ),
        beta_remedy(market, helped) if beta_would_keep.mean() > _OFTEN else "",
    )


def beta_remedy(market: Market, names: Sequence[str]) -> str:
    """Empty if the error of any of these farms is beta already."""
    farms = _in_every_hour(market)
    if any(farms.distribution[farms.name.index(name)] == "beta" for name in names):
        return ""
    first = "" if np.isfinite(farms.capacity_mw).all() else "give each farm a capacity_mw, and "
    return f"Real errors are skewed: to model that for {listed(names, 3)}, {first}add --distribution beta."


def _in_every_hour(market: Market) -> Renewables:
    return market.by_hour(market.renewables, range(1 if market.series is None else market.series.hour_count))
