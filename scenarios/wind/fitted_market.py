"""A market with a fitted error model laid over its farms and loads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.build import build_market, market_tables
from scenarios.market.model import Market
from scenarios.market.schema import Settings
from scenarios.market.settings import make_settings
from scenarios.names import listed, quoted
from scenarios.problems import InputError
from scenarios.wind.fit import (
    FarmFit,
    Record,
    autocorrelations_of,
    correlation_of,
    fit_load,
    fitted_period,
    lasting_correlation,
    load_shares,
)

FORECASTS, SIGMAS = "renewables.forecast_mw", "renewables.sigma_mw"
DEMANDS, DEMAND_SIGMAS = "loads.demand_mw", "loads.sigma_mw"


@dataclass(frozen=True, eq=False)
class Farm:
    """A farm's forecast and capacity: by hour, or as one value under NaT if neither has a series."""

    forecast_mw: pd.Series
    capacity_mw: Floats

    def scale(self, record: Record) -> float:
        """Its size over that of the farm whose history was fitted."""
        return float(self.capacity_mw.max() / record.capacity_mw.max())


def farm_in(tables: Mapping[str, Any], name: str) -> Farm:
    """From the tables that `market_tables` gives. A load stands as a farm with no capacity."""
    if name in (loads := tables["loads"].set_index("name")).index:
        demand_mw = tables["series"].get(DEMANDS, {}).get(name)
        if demand_mw is None:
            demand_mw = pd.Series(loads.loc[name, "demand_mw"], pd.DatetimeIndex([pd.NaT], tz="UTC"))
        return Farm(demand_mw.tz_convert("UTC"), np.full(1, np.inf))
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
    """Give each named farm and load its fit. One in `uncorrected_mw` takes that forecast, corrected by the bias.

    `records` are the whole histories, with any idle points that the fits leave out.
    """
    tables = market_tables(market)
    renewables = tables["renewables"].set_index("name")
    samples = dict(market.error_samples)
    of_loads = {name: fit_load(records[name]) for name in fits if name in market.loads.name}
    fits = {name: fit for name, fit in fits.items() if name not in of_loads}
    _set_loads(tables, of_loads, uncorrected_mw, notes)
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
    tables["settings"] = settings = _settings(market, fits, of_loads, records, notes)
    tables["correlation"] = lasting_correlation(
        _correlation(market, fits | of_loads, notes), len(market.renewables), settings.autocorrelations, notes
    )
    return build_market(**tables, verbatim=True)


def _set_loads(
    tables: dict[str, Any],
    fits: Mapping[str, FarmFit],
    uncorrected_mw: Mapping[str, pd.Series],
    notes: list[str],
) -> None:
    loads = tables["loads"].set_index("name")
    for name, fit in fits.items():
        given_mw = uncorrected_mw.get(name, farm_in(tables, name).forecast_mw)
        (bias, sigma) = load_shares(fit)
        _set(loads, tables["series"], DEMAND_SIGMAS, name, sigma * given_mw.clip(lower=0))
        if name in uncorrected_mw:
            _set(loads, tables["series"], DEMANDS, name, given_mw + bias * given_mw.clip(lower=0))
        notes.append(
            f"{name} is a load, so its error is normal, with a sigma of {sigma:.2%} of its forecast "
            f"and a bias of {bias:+.2%}."
        )
    tables["loads"] = loads.reset_index()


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
    names, fitted = list(dict.fromkeys([*market.source_names, *fits])), list(fits)
    table = pd.DataFrame(np.eye(len(names)), names, names)
    table.iloc[: len(market.correlation), : len(market.correlation)] = market.correlation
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
    market: Market,
    fits: Mapping[str, FarmFit],
    loads: Mapping[str, FarmFit],
    records: Mapping[str, Record],
    notes: list[str],
) -> Settings:
    settings, lasting, fits = market.settings, autocorrelations_of(fits, loads), {**fits, **loads}
    first, end = fitted_period({name: replace(fit, record=records[name]) for name, fit in fits.items()})
    if others := [name for name in market.source_names if name not in fits]:
        # They may rest on an earlier fit, which a replay must still know of.
        first, end = min(first, settings.fitted_from or first), max(end, settings.fitted_to or end)
    for key, names in (
        ("autocorrelation", market.renewables.name),
        ("demand_autocorrelation", market.loads.name),
    ):
        if key in lasting and (left := [name for name in others if name in names]):
            notes.append(
                f"Not fitted: {listed(left, 5)}. The market has one {key}, so {lasting[key]:.2f} now holds for all."
            )
    return make_settings(dict(settings) | lasting | {"fitted_from": first, "fitted_to": end})
