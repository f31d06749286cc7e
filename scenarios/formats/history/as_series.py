"""A history as a market's own series, so that its measured output can be replayed."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.formats.history.align import History, averaged
from scenarios.market.build import build_market, market_tables
from scenarios.market.model import Market
from scenarios.market.schema import ACTUAL, ACTUAL_DEMAND
from scenarios.names import listed, quoted
from scenarios.problems import InputError
from scenarios.tables.frames import first_true
from scenarios.tables.steps import HOUR, minutes
from scenarios.tables.zones import same_clock, time_zone
from scenarios.wind.fit import Record
from scenarios.wind.fitted_market import DEMAND_SIGMAS, DEMANDS, FORECASTS, SIGMAS, farm_in

_REPLACED = (FORECASTS, SIGMAS, ACTUAL)


def with_history(market: Market, history: History, sources: Mapping[str, str], notes: list[str]) -> Market:
    """Give each farm the hourly forecasts and the measurements of its source, scaled to its capacity.

    A load takes them scaled to its mean demand.
    """
    farms = {name: series for name, series in sources.items() if name in market.renewables.name}
    if farms and (others := [name for name in market.renewables.name if name not in sources]):
        cause = f"a replay needs the output of every farm, and there is none for {listed(others, 5)}"
        raise InputError(cause, "Pass --farm FARM=SERIES for every farm, or leave out --with-series")
    for name in sources.values():
        if HOUR % (step := history.records[name].step):
            cause = f"{quoted(name)} has a step of {minutes(step)}, which does not divide an hour"
            raise InputError(cause, "Leave out --with-series")
    tables = market_tables(market)
    series = {key: frame for key, frame in tables["series"].items() if not (farms and key in _REPLACED)}
    for key in series.keys() & (DEMANDS, DEMAND_SIGMAS, ACTUAL_DEMAND):
        series[key] = series[key].drop(columns=list(sources), errors="ignore")
    series = {key: frame for key, frame in series.items() if frame.size}
    hours, has_series = _hours(market.times if series else (), history, sources, notes), bool(series)
    step = pd.Timedelta(np.lcm.reduce([history.measured[name].step.value for name in sources.values()]))
    times = pd.date_range(hours[0], hours[-1] + HOUR, freq=step, inclusive="left")
    for farm_name, name in sources.items():
        record, farm = history.records[name], farm_in(tables, farm_name)
        scale = farm.scale(record) if farm_name in farms else _load_scale(tables, farm_name, record)
        hourly_mw = averaged(history.forecast[name], HOUR, hours[0]).reindex(hours)
        forecast_mw = pd.Series(np.clip(scale * hourly_mw.to_numpy(), 0, farm.capacity_mw), hours)
        actual_mw = scale * averaged(history.measured[name], step, hours[0]).reindex(times)
        keys = (FORECASTS, ACTUAL) if farm_name in farms else (DEMANDS, ACTUAL_DEMAND)
        for key, mw in zip(keys, (forecast_mw, actual_mw), strict=True):
            # Measurements may come at different steps. Each value holds through its own.
            series[key] = pd.concat(
                [series.get(key), mw.to_frame(farm_name)], axis="columns", sort=True
            ).ffill()
    tables["series"] = series
    if farms:
        tables["renewables"]["sigma_mw"] = 0.0  # until the fit gives it a series
    tables["settings"] = _settings(market, history, has_series, notes)
    whose = (
        "The farms' forecasts and measured output" if farms == sources else "The forecasts and measurements"
    )
    notes.append(
        f"{whose} are now the history's: {len(hours):,} hours from "
        f"{hours[0]:%Y-%m-%d %H:%M} UTC, measured every {minutes(step)}."
    )
    return build_market(**tables, verbatim=True)


def _load_scale(tables: Mapping[str, Any], name: str, record: Record) -> float:
    """By what was measured, if it can be: an earlier fit may have corrected the forecast."""
    if (measured_mw := tables["series"].get(ACTUAL_DEMAND, {}).get(name)) is not None:
        return float(measured_mw.mean() / _mean_during(measured_mw, record.times, record.measured_mw))
    given_mw = farm_in(tables, name).forecast_mw
    return float(given_mw.mean() / _mean_during(given_mw, record.times, record.forecast_mw))


def _mean_during(own: pd.Series, times: pd.DatetimeIndex, mw: Floats) -> float:
    """Over the hours of a load's own series, or else over all."""
    is_during = (times >= own.index[0]) & (times < own.index[-1].floor(HOUR) + HOUR)
    return float(mw[is_during].mean() if is_during.any() else mw.mean())


def _settings(market: Market, history: History, has_series: bool, notes: list[str]) -> dict[str, Any]:
    """A market with no calendar of its own takes the history's, so that its days stay whole."""
    settings, own = dict(market.settings) | ({} if has_series else {"start": None}), market.settings.timezone
    if history.timezone is None or same_clock(time_zone(own), time_zone(history.timezone)):
        return settings
    if own is None and not has_series:
        notes.append(f"The market's timezone is now {history.timezone}, like the history's.")
        return settings | {"timezone": history.timezone}
    notes.append(
        f"The market's days stay those of {own or 'UTC'}, though the history's are those of {history.timezone}."
    )
    return settings


def _hours(
    kept: Sequence[datetime], history: History, sources: Mapping[str, str], notes: list[str]
) -> pd.DatetimeIndex:
    """The hours of the market's other series; without any, the longest run that the history has whole."""
    readings = [side[name] for name in sources.values() for side in (history.forecast, history.measured)]
    # Hourly readings set where an hour starts: in some timezones that is on the half hour of UTC.
    coarsest = max(readings, key=lambda one: one.step)
    own = coarsest.mw.index[0] if coarsest.step == HOUR else coarsest.mw.index[0].floor(HOUR)
    origin = pd.Timestamp(kept[0]).tz_convert("UTC") if kept else own
    whole = pd.concat([averaged(one, HOUR, origin) for one in readings], axis=1, join="inner").index
    if kept:
        hours = pd.DatetimeIndex(kept).tz_convert("UTC")
        if (at := first_true(~hours.isin(whole))) is not None:
            cause = (
                f"the market's series have the hour {hours[at]:%Y-%m-%d %H:%M} UTC, but the history lacks it"
            )
            raise InputError(cause, "Cut the market's series to the history's hours, or check --timezone")
        return hours
    if whole.empty:
        raise InputError("the series have no whole hour in common", "Leave out --with-series")
    run = np.cumsum(whole.diff() != HOUR)
    hours = whole[run == np.bincount(run).argmax()]
    if len(hours) < len(whole):
        notes.append(f"A series may have no gap, so {len(whole) - len(hours):,} hours were not written.")
    return hours
