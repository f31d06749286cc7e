"""A market with a fitted error model laid over its farms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.build import build_market, market_tables
from scenarios.market.model import Market
from scenarios.names import listed, quoted
from scenarios.problems import InputError
from scenarios.wind.fit import FarmFit, Record, autocorrelation_of, correlation_of, fitted_period

FORECASTS, SIGMAS = "renewables.forecast_mw", "renewables.sigma_mw"


@dataclass(frozen=True, eq=False)
class Farm:
    """A farm's forecast and capacity: by hour, or as one value under NaT if neither has a series."""

    forecast_mw: pd.Series
    capacity_mw: Floats

    def scale(self, record: Record) -> float:
        """Its size over that of the farm whose history was fitted."""
        return float(self.capacity_mw.max() / record.capacity_mw.max())


def farm_in(tables: Mapping[str, Any], name: str) -> Farm:
    """From the tables that `market_tables` gives."""
    row, columns = tables["renewables"].set_index("name").loc[name], {}
    for column in ("forecast_mw", "capacity_mw"):
        columns[column] = tables["series"].get(f"renewables.{column}", {}).get(name, row[column])
    hourly = [values.index for values in columns.values() if isinstance(values, pd.Series)]
    frame = pd.DataFrame(columns, hourly[0] if hourly else pd.DatetimeIndex([pd.NaT], tz="UTC"))
    if not np.isfinite(frame["capacity_mw"]).all():
        cause = f"the farm {quoted(name)} has no capacity_mw, so the level of its forecast is unknown"
        raise InputError(cause, "Give it one in the market's renewables.csv")
    return Farm(frame["forecast_mw"].tz_convert("UTC"), frame["capacity_mw"].to_numpy())


def with_fits(
    market: Market,
    fits: Mapping[str, FarmFit],
    records: Mapping[str, Record],
    uncorrected_mw: Mapping[str, pd.Series],
    notes: list[str],
) -> Market:
    """Give each named farm its fit. One in `uncorrected_mw` takes that forecast, corrected by the bias.

    `records` are the whole histories, with any idle points that the fits leave out.
    """
    tables = market_tables(market)
    renewables = tables["renewables"].set_index("name")
    samples = dict(market.error_samples)
    for name, fit in fits.items():
        farm = farm_in(tables, name)
        given_mw = uncorrected_mw.get(name, farm.forecast_mw)
        corrected_mw, sigma_mw = fit.levels.apply(
            given_mw.to_numpy(), farm.capacity_mw, farm.scale(fit.record)
        )
        if len(fit.record.times) < len(records[name].times):
            corrected_mw, sigma_mw = (np.where(given_mw > 0, mw, 0.0) for mw in (corrected_mw, sigma_mw))
        _set(renewables, tables["series"], SIGMAS, name, pd.Series(sigma_mw, given_mw.index))
        if name in uncorrected_mw:
            _set(renewables, tables["series"], FORECASTS, name, pd.Series(corrected_mw, given_mw.index))
        renewables.loc[name, "distribution"] = fit.distribution
        if fit.distribution == "student_t":
            renewables.loc[name, "degrees_of_freedom"] = fit.degrees_of_freedom
        samples.pop(name, None)
        if fit.distribution == "empirical":
            samples[name] = fit.standardised.to_numpy()
    tables["renewables"] = renewables.reset_index()
    tables["error_samples"] = pd.DataFrame({name: pd.Series(sample) for name, sample in samples.items()})
    tables["correlation"] = _correlation(market, fits, notes)
    tables["settings"] = _settings(market, fits, records, notes)
    return build_market(**tables, verbatim=True)


def _set(table: pd.DataFrame, series: dict[str, pd.DataFrame], key: str, name: str, mw: pd.Series) -> None:
    if not mw.index.hasnans:
        frame = series.setdefault(key, pd.DataFrame(index=mw.index))
        series[key] = frame.assign(**{name: mw.to_numpy()})
        return
    table.loc[name, key.partition(".")[2]] = mw.iloc[0]
    if key in series:
        series[key] = series[key].drop(columns=name, errors="ignore")


def _correlation(market: Market, fits: Mapping[str, FarmFit], notes: list[str]) -> pd.DataFrame:
    """The fitted farms' correlations, with the user's own for the others wherever the two can both hold."""
    names, fitted = list(market.renewables.name), list(fits)
    table = pd.DataFrame(market.correlation, names, names, copy=True)
    table.loc[fitted, fitted] = correlation_of(fits)
    if np.linalg.eigvalsh(table)[0] < -1e-10:
        others = [name for name in names if name not in fits]
        table.loc[fitted, others], table.loc[others, fitted] = 0.0, 0.0
        notes.append(
            f"The correlations of {listed(others, 5)} with the fitted farms cannot hold beside the fitted "
            "ones, and were set to 0."
        )
    return table


def _settings(
    market: Market, fits: Mapping[str, FarmFit], records: Mapping[str, Record], notes: list[str]
) -> dict[str, Any]:
    settings = market.settings
    first, end = fitted_period({name: replace(fit, record=records[name]) for name, fit in fits.items()})
    autocorrelation = autocorrelation_of(fits)
    if others := [name for name in market.renewables.name if name not in fits]:
        # They may rest on an earlier fit, which a replay must still know of.
        first, end = min(first, settings.fitted_from or first), max(end, settings.fitted_to or end)
        notes.append(
            f"Not fitted: {listed(others, 5)}. "
            f"The market has one autocorrelation, so {autocorrelation:.2f} now holds for all."
        )
    return dict(settings) | {"autocorrelation": autocorrelation, "fitted_from": first, "fitted_to": end}
