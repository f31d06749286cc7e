"""The errors of RTS-GMLC's farms and loads, fitted to their real-time series."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.formats.rts_gmlc.series import POINTER_FILE, Pointers, Profile, check_same_times, joined
from scenarios.market.schema import ACTUAL, ACTUAL_DEMAND
from scenarios.names import listed, quoted
from scenarios.problems import InputError
from scenarios.tables.frames import first_true
from scenarios.tables.steps import HOUR
from scenarios.wind.fit import (
    BANDS,
    FarmFit,
    Record,
    autocorrelations_of,
    correlation_of,
    fit_farm,
    fit_load,
    fitted_period,
    lasting_correlation,
    load_shares,
    without_idle,
)

TYPES_OF_KIND = {"wind": ("WIND",), "solar": ("PV", "RTPV"), "hydro": ("HYDRO", "ROR")}
KIND_OF_TYPE = {name: kind for kind, names in TYPES_OF_KIND.items() for name in names}
_ROUNDING_SHARE = 0.001  # of a forecast

Series = dict[str, pd.DataFrame]


def fit_farms(
    farms: pd.DataFrame, kinds: Collection[str], pointers: Pointers, series: Series, notes: list[str]
) -> dict[str, FarmFit]:
    """Add the farms' series. Only those of these kinds are measured."""
    if not len(farms):
        return {}
    kind_of = farms["type"].map(KIND_OF_TYPE)
    forecasts, actuals = _farm_series(farms, pointers, "DAY_AHEAD"), dict[str, Profile]()
    for kind, its in farms[kind_of.isin(kinds)].groupby(kind_of):
        actuals |= (found := _farm_series(its, pointers, "REAL_TIME"))
        if not found:
            notes.append(
                f"The {kind} farms have no REAL_TIME series, so their forecasts are taken as certain."
            )
    forecast = series["renewables.forecast_mw"] = joined(forecasts).sort_index()
    sigma = series["renewables.sigma_mw"] = forecast * 0.0
    if not actuals:
        return {}
    measured, fits = joined(actuals), {}
    records = _records(forecast, measured)
    for name, rating_mw, kind in zip(farms["name"], farms["capacity_mw"], kind_of, strict=True):
        if name in records:
            record = Record(forecast.index, HOUR, *records[name], np.full(len(forecast), rating_mw))
            fits[name] = fit_farm(active := record if kind == "wind" else without_idle(record), "normal")
            is_active = record.times.isin(active.times)
            forecast[name], sigma[name] = is_active * fits[name].levels.apply(
                record.forecast_mw, record.capacity_mw
            )
    certain = forecast.drop(columns=list(actuals)).reindex(measured.index, method="ffill")
    series[ACTUAL] = measured.assign(**certain)
    first, end = fitted_period(fits)
    fitted = listed(kind_of[farms["name"].isin(list(fits))].drop_duplicates().sort_values(ascending=False))
    notes.append(
        f"{fitted.capitalize()} errors were fitted to hourly means from {first:%Y-%m-%d} to {end - HOUR:%Y-%m-%d} in "
        f"{BANDS} bands of forecast; the forecasts are corrected by each band's bias."
    )
    return fits


def fit_loads(actuals: Mapping[str, Profile], series: Series, notes: list[str]) -> dict[str, FarmFit]:
    """Add the series of the loads that were measured.

    Their forecasts stand, since the bias in the published data is a defect of its real-time series.
    """
    forecast = series.get("loads.demand_mw", pd.DataFrame()).sort_index()
    if not (actuals := {name: one for name, one in actuals.items() if name in forecast}):
        notes.append(
            "No load has both a DAY_AHEAD and a REAL_TIME series, so the demand is taken as certain."
        )
        return {}
    series[ACTUAL_DEMAND] = joined(actuals)
    fits = {
        name: fit_load(Record(forecast.index, HOUR, given_mw, measured_mw, given_mw))
        for name, (given_mw, measured_mw) in _records(forecast, series[ACTUAL_DEMAND]).items()
        if (given_mw > 0).sum() > 1
    }
    shares = pd.DataFrame(map(load_shares, fits.values()), list(fits), ["bias", "sigma"], float)
    series["loads.sigma_mw"] = forecast[list(fits)].clip(lower=0) * np.hypot(shares["bias"], shares["sigma"])
    notes.append(
        "Demand errors were fitted to hourly means, as shares of the forecast. That stays as published, and its bias, "
        f"of up to {shares['bias'].abs().max():.1%}, counts in its sigma."
    )
    if scaled := list(shares.index[shares["sigma"] < _ROUNDING_SHARE]):
        notes.append(
            f"The real-time demand of {listed(scaled, 3)} is its forecast times a constant, which is a defect of "
            "RTS-GMLC's published data. For errors of a usual size, use --demand-sigma-share 0.02 instead."
        )
    return fits


def settings_and_correlation(
    farms: Mapping[str, FarmFit], loads: Mapping[str, FarmFit], notes: list[str]
) -> tuple[dict[str, Any], pd.DataFrame | None]:
    if not (fits := {**farms, **loads}):
        return {}, None
    (first, end), lasting = fitted_period(fits), autocorrelations_of(farms, loads)
    pair = lasting.get("autocorrelation", 0.0), lasting.get("demand_autocorrelation", 0.0)
    correlation = lasting_correlation(correlation_of(fits), len(farms), pair, notes)
    return {"fitted_from": first, "fitted_to": end, **lasting}, correlation


def _records(forecast: pd.DataFrame, measured: pd.DataFrame) -> dict[str, tuple[Floats, Floats]]:
    """Each measured name's hourly forecasts and measurements."""
    hourly = measured.resample(HOUR).mean().dropna()
    hourly.attrs = measured.attrs
    check_same_times(*(Profile(one.attrs["source"], one.index, np.zeros(0)) for one in (forecast, hourly)))
    return {name: (forecast[name].to_numpy(copy=True), hourly[name].to_numpy()) for name in hourly}


def _farm_series(farms: pd.DataFrame, pointers: Pointers, simulation: str) -> dict[str, Profile]:
    """The series of every farm. Measurements may also be missing altogether."""
    found = {name: pointers.series(simulation, "Generator", "PMax MW", name) for name in farms["name"]}
    missing = np.array([one is None for one in found.values()])
    if simulation == "REAL_TIME" and missing.all():
        return {}
    if (at := first_true(missing)) is not None:
        raise InputError(
            f"the {KIND_OF_TYPE[farms['type'].iloc[at]]} farm {quoted(list(found)[at])} has no {simulation} series",
            f"Add a row for its PMax MW to {POINTER_FILE}",
            farms.attrs["source"],
            int(farms.index[at]),
        )
    return {name: profile for name, profile in found.items() if profile is not None}
