"""Markets whose only point is their wind."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scenarios.market.build import build_market
from scenarios.wind.errors import ErrorModel


def wind_day(forecast, sigma, distribution="beta", correlation=0.0, autocorrelation=0.0, owner="", **hourly):
    """A market, its error model and a day, from arrays of hour x farm. Capacity is 100 MW unless given."""
    forecast = np.atleast_2d(forecast).astype(float)
    hours, count = forecast.shape
    names = [f"W{farm:04}" for farm in range(count)]
    farms = {"forecast_mw": 50.0, "sigma_mw": 1.0, "capacity_mw": 100.0, "distribution": distribution}
    farms = pd.DataFrame({"name": names, "bus": "1", "owner": owner, **farms})
    sample = np.random.default_rng(0).standard_t(6, 40)
    samples = dict.fromkeys(farms["name"][farms["distribution"] == "empirical"], sample)
    market = build_market(
        pd.DataFrame([{"name": "G", "bus": "1", "capacity_mw": 100, "cost": 1}]),
        pd.DataFrame([{"name": "L", "bus": "1", "demand_mw": 50}]),
        farms,
        correlation=pd.DataFrame(np.where(np.eye(count), 1.0, correlation), names, names),
        error_samples=pd.DataFrame(samples) if samples else None,
        settings={"hours": hours, "autocorrelation": autocorrelation, "epsilon": 0.01},
    )
    day = market.day(0)
    hourly |= {"forecast_mw": forecast, "sigma_mw": sigma}
    columns = {name: np.zeros(forecast.shape) + values for name, values in hourly.items()}
    return market, ErrorModel(market), replace(day, renewables=replace(day.renewables, **columns))


def hard_cases():
    """Forecasts and sigmas (hour x farm) at and a hair from every bound."""
    low = np.array([0, 1e-12, 1e-9, 1e-6, 1e-3, 0.1, 3, 30, 50])
    return np.meshgrid(np.append(low, 100 - low), [0, 1e-12, 1e-9, 1e-6, 1e-3, 0.1, 5, 20, 100])
