"""A history as a market's own series, so that its measured output can be replayed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scenarios.formats.history.align import History, averaged
from scenarios.market.build import build_market, market_tables
from scenarios.market.model import Market
from scenarios.market.schema import ACTUAL
from scenarios.names import listed, quoted
from scenarios.problems import InputError
from scenarios.tables.frames import first_true
from scenarios.tables.steps import HOUR, minutes
from scenarios.tables.zones import same_clock, time_zone
from scenarios.wind.fitted_market import FORECASTS, SIGMAS, farm_in

_REPLACED = (FORECASTS, SIGMAS, ACTUAL)


def with_history(market: Market, history: History, sources: Mapping[str, str], notes: list[str]) -> Market:
    """Give each farm the hourly forecasts and the measurements of its source, scaled to its capacity."""
    if others := [name for name in market.renewables.name if name not in sources]:
        cause = f"a replay needs the output of every farm, and there is none for {listed(others, 5)}"
        raise InputError(cause, "Pass --farm FARM=SERIES for every farm, or leave out --with-series")
    for name in sources.values():
        if HOUR % (step := history.records[name].step):
            cause = f"{quoted(name)} has a step of {minutes(step)}, which does not divide an hour"
            raise InputError(cause, "Leave out --with-series")
    tables = market_tables(market)
    hours = _hours(tables, history, sources, notes)
    step = pd.Timedelta(np.lcm.reduce([history.measured[name].step.value for name in sources.values()]))
    times = pd.date_range(hours[0], hours[-1] + HOUR, freq=step, inclusive="left")
    forecasts, actuals = {}, {}
    for farm_name, name in sources.items():
        record, farm = history.records[name], farm_in(tables, farm_name)
        scale = farm.scale(record)
        hourly_mw = averaged(history.forecast[name], HOUR, hours[0]).reindex(hours)
        forecasts[farm_name] = pd.Series(np.clip(scale * hourly_mw.to_numpy(), 0, farm.capacity_mw), hours)
        actuals[farm_name] = scale * averaged(history.measured[name], step, hours[0]).reindex(times)
    series = {key: frame for key, frame in tables["series"].items() if key not in _REPLACED}
    tables["series"] = series | {FORECASTS: pd.DataFrame(forecasts), ACTUAL: pd.DataFrame(actuals)}
    tables["renewables"]["sigma_mw"] = 0.0  # until the fit gives it a series
    tables["settings"] = _settings(market, history, bool(series), notes)
    notes.append(
        f"The farms' forecasts and measured output are now the history's: {len(hours):,} hours from "
        f"{hours[0]:%Y-%m-%d %H:%M} UTC, measured every {minutes(step)}."
    )
    return build_market(**tables, verbatim=True)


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
    tables: Mapping[str, Any], history: History, sources: Mapping[str, str], notes: list[str]
) -> pd.DatetimeIndex:
    """The hours of the market's other series; without any, the longest run that the history has whole."""
    kept = [frame.index for key, frame in tables["series"].items() if key not in _REPLACED]
    readings = [side[name] for name in sources.values() for side in (history.forecast, history.measured)]
    # Hourly readings set where an hour starts: in some timezones that is on the half hour of UTC.
    coarsest = max(readings, key=lambda one: one.step)
    own = coarsest.mw.index[0] if coarsest.step == HOUR else coarsest.mw.index[0].floor(HOUR)
    origin = kept[0][0].tz_convert("UTC") if kept else own
    whole = pd.concat([averaged(one, HOUR, origin) for one in readings], axis=1, join="inner").index
    if kept:
        hours = kept[0].tz_convert("UTC")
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
