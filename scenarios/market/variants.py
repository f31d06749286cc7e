"""A market with other errors, or without some of its equipment."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from scenarios.market.build import (
    build_market,
    market_tables,
    with_farm_distribution,
    with_notes,
    with_settings,
)
from scenarios.market.checks import over_time, rows_where
from scenarios.market.commitment import hours_below_minimum
from scenarios.market.contracts import producers
from scenarios.market.model import HourlyColumn, Market
from scenarios.market.schema import DISTRIBUTIONS, LOAD_ERROR_SIGMAS, ON_OUTPUT, RAMP_COLUMNS
from scenarios.market.store_offers import offer_prices
from scenarios.names import fold_key, listed, quoted, suggestion
from scenarios.problems import InputError

OPTIONAL_KINDS = ("storage", "links", "ramps", "commitment", "reserves", "contracts")
_LOAD_CORRELATION = 0.5


def with_distribution(market: Market, name: str | None) -> Market:
    """The market with every farm's error of one distribution. None is no change."""
    if name is None:
        return market
    if (distribution := fold_key(str(name))) not in DISTRIBUTIONS:
        cause = f"there is no distribution called {quoted(name)}"
        raise InputError(cause, suggestion(distribution, DISTRIBUTIONS))
    if set(market.renewables.distribution) <= {distribution}:
        return market
    return with_farm_distribution(market, distribution)


def with_storage_value(market: Market, value: float | None) -> Market:
    """Each store with no offer offers all its room, at this value of a stored MWh. None is no change."""
    if value is None:
        return market
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= value <= 1e6:
        raise InputError(f"--storage-value is {value}", "Give a price per MWh of zero or more, such as 25")
    stores, columns = market.storage, ("up_mw", "down_mw")
    if not len(stores):
        cause = "--storage-value was given, but the market has no store"
        raise InputError(cause, "Leave it out, or for RTS-GMLC add --all-equipment, which brings its battery")
    offering = rows_where(stores, columns, market.series_of("storage"), lambda up, down: up + down > 0)
    if not (is_new := ~np.isin(range(len(stores)), offering)).any():
        return with_notes(
            market, [*market.notes, "--storage-value changes nothing, because every store has an offer."]
        )
    tables, names = market_tables(market), list(compress(stores.name, is_new))
    for column, cells in (dict.fromkeys(columns, np.inf) | offer_prices(stores, value)).items():
        tables["storage"][column] = np.where(is_new, cells, getattr(stores, column))
        series = (
            tables["series"].pop(f"storage.{column}", pd.DataFrame()).drop(columns=names, errors="ignore")
        )
        tables["series"] |= {f"storage.{column}": series} if series.size else {}
    tables["notes"] += (
        f"Assumed: {listed(names, 3)} may use all spare power to hold reserve and answer errors, and a stored MWh is "
        f"worth {value:g}. So up_cost is that over the discharge efficiency, and down_saving is that times the charge "
        "efficiency.",
    )
    return build_market(**tables, verbatim=True)


def with_demand_sigma_share(market: Market, share: float | None) -> Market:
    """Each load that has no sigma gets this share of its demand, and those loads are correlated. None is no change."""
    if share is None:
        return market
    if isinstance(share, bool) or not isinstance(share, Real) or not 0 <= share <= 1 / LOAD_ERROR_SIGMAS:
        raise InputError(f"--demand-sigma-share is {share}", "Make it a share from 0 to 0.25, such as 0.02")
    has_sigma, has_demand = (
        rows_where(market.loads, (column,), market.series_of("loads"), lambda mw: mw > 0)
        for column in ("sigma_mw", "demand_mw")
    )
    names = [market.loads.name[row] for row in np.setdiff1d(has_demand, has_sigma)]
    if not names or not share:
        note = "--demand-sigma-share changes nothing, because every load with a demand has a sigma_mw."
        return with_notes(market, [*market.notes, note]) if share else market
    tables = market_tables(market)
    loads, series = tables["loads"], tables["series"]
    loads["sigma_mw"] = np.where(
        loads["name"].isin(names), share * loads["demand_mw"].fillna(0).clip(lower=0), market.loads.sigma_mw
    )
    given = series.pop("loads.sigma_mw", pd.DataFrame()).drop(columns=names, errors="ignore")
    new = share * series.get("loads.demand_mw", pd.DataFrame()).filter(names).clip(lower=0)
    if sigmas := {**given, **new}:
        series["loads.sigma_mw"] = pd.DataFrame(sigmas)
    old = pd.DataFrame(market.correlation, market.source_names, market.source_names)
    table = old.reindex(index=(whole := old.index.union(names)), columns=whole, fill_value=0.0)
    table.loc[names, names] = np.where(np.eye(len(names)), 1.0, _LOAD_CORRELATION)
    tables["notes"] += (
        f"Assumed: the sigma of {listed(names, 3)} is {100 * share:g}% of the demand, and any two such loads' "
        f"errors are correlated {_LOAD_CORRELATION}.",
    )
    return build_market(**tables | {"correlation": table}, verbatim=True)


def with_sales_up_to_forecast(market: Market) -> Market:
    """No farm sells above its forecast in an hour that requires up reserve.

    Such a sale would free room on generators, and so meet the requirement with wind that nobody expects.
    """
    is_up, series = [direction == "up" for direction in market.reserves.direction], market.series
    if not any(is_up) or not len(market.renewables):
        return market
    hours = range(1 if series is None else series.hour_count)
    farms, needs = market.by_hour(market.renewables, hours), market.by_hour(market.reserves, hours)
    is_required = needs.requirement_mw[:, is_up].any(axis=1, keepdims=True)
    limit_mw = np.minimum(farms.schedule_limit_mw, np.where(is_required, farms.forecast_mw, np.inf))
    if series is None:
        return replace(market, renewables=replace(market.renewables, schedule_limit_mw=limit_mw[0]))
    limits = {"renewables.schedule_limit_mw": HourlyColumn(np.arange(len(farms)), limit_mw)}
    return replace(market, series=replace(series, columns={**series.columns, **limits}))


def with_short_days(market: Market, hours: int | None) -> Market:
    """Undo a reader's long day, for days of this many hours or else for calendar days."""
    if not market.long_day_note or hours == market.settings.hours:
        return market
    notes = [note for note in market.notes if note != market.long_day_note]
    if len(market.storage) or ramped_generators(market):
        notes.append(
            "The network's hours were cut into days that are cleared apart, so stores and ramps do not join them. "
            f"--hours {market.settings.hours} clears them as one day."
        )
    return with_settings(
        replace(market, notes=tuple(notes), long_day_note=""), hours=24 if hours is None else hours
    )


def ramped_generators(market: Market) -> list[str]:
    series = market.series_of("generators")
    rows = rows_where(market.generators, RAMP_COLUMNS, series, lambda up, down: np.minimum(up, down) < np.inf)
    return [market.generators.name[row] for row in rows]


def kinds_named(kinds: str | Iterable[str] | None) -> list[str]:
    entries = [kinds] if isinstance(kinds, str) else kinds or ()
    words = [word for entry in entries for word in map(fold_key, str(entry).split(",")) if word]
    for word in words:
        if word not in OPTIONAL_KINDS:
            cause = f"a market cannot be run without {quoted(word)}"
            raise InputError(cause, suggestion(word, OPTIONAL_KINDS))
    return [kind for kind in OPTIONAL_KINDS if kind in words]


def scaled(cells: Any, factor: Any) -> Any:
    """A column or a series times a factor. What is unlimited stays so, even at 0."""
    return cells.mask(np.isfinite(cells), cells * factor)


def series_for_dates(
    market: Market, loads: pd.DataFrame, series: Mapping[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """A constant series, if a change has left none: the days and their draws follow the series' dates."""
    if market.series is None or not len(loads) or any(frame.size for frame in series.values()):
        return {}
    demand = {loads["name"].iloc[0]: loads["demand_mw"].iloc[0]}
    return {"loads.demand_mw": pd.DataFrame(demand, pd.DatetimeIndex(market.times))}


def _drop_series(tables: dict[str, Any], *prefixes: str) -> None:
    tables["series"] = {key: one for key, one in tables["series"].items() if not key.startswith(prefixes)}


def _drop_ramps(market: Market, tables: dict[str, Any]) -> list[str]:
    units = market.units
    for key in ("generators", "units"):
        tables[key] = tables[key].drop(columns=list(RAMP_COLUMNS), errors="ignore")
    _drop_series(tables, *(f"generators.{name}" for name in RAMP_COLUMNS))
    return [
        *ramped_generators(market),
        *compress(units.name, np.minimum(units.ramp_up_mw, units.ramp_down_mw) < np.inf),
    ]


def _relax_units(market: Market, tables: dict[str, Any]) -> None:
    """Let a unit's rows do at no higher cost all that the unit could, and stand at zero for nothing."""
    rows, units, in_unit = tables["generators"], tables["units"], market.unit_of_generator >= 0
    for column, bound in (("min_mw", np.minimum), ("fixed_cost", np.minimum), ("capacity_mw", np.maximum)):
        rows.loc[in_unit, column] = bound(rows[column], 0.0)
        if (series := tables["series"].get(f"generators.{column}")) is not None:
            names = series.columns.intersection(rows["name"][in_unit])
            series[names] = bound(series[names], 0.0)
    own = units.reindex(market.unit_of_generator).set_axis(rows.index)  # each row's unit, or NaN
    # From rest, a quick unit could offer all its capacity.
    is_quick, series = own["quick_start"] == 1, tables["series"]
    peaks_mw = rows["name"].map(dict(series.get("generators.capacity_mw", pd.DataFrame()).max()))
    rows["up_mw"] = rows["up_mw"].mask(is_quick, peaks_mw.fillna(rows["capacity_mw"]))
    if (up_mw := series.get("generators.up_mw")) is not None:
        series["generators.up_mw"] = up_mw.drop(columns=rows["name"][is_quick], errors="ignore")
    # A ramp can stay on a unit of one row, widened to let it start and stop as it could.
    is_whole = in_unit & ~own["name"].duplicated(keep=False)
    is_whole.iloc[
        rows_where(market.generators, ("min_mw",), market.series_of("generators"), lambda mw: mw < 0)
    ] = False
    for ramp, limit in zip(RAMP_COLUMNS, ("start_limit_mw", "stop_limit_mw"), strict=True):
        rows[ramp] = np.where(is_whole, np.maximum(own.get(ramp, np.inf), own[limit]), rows.get(ramp, np.inf))


def _pass_on_outages(market: Market, tables: dict[str, Any]) -> None:
    """A relaxed unit's rows take its outage rate, and can do nothing in the hours that it is out."""
    rows, series, unit_of_row = tables["generators"], tables["series"], market.unit_of_generator
    for column in ("outage_rate", "repair_h"):
        own = getattr(market.generators, column)
        rows[column] = np.where(unit_of_row >= 0, getattr(market.units, column)[unit_of_row], own)
    available = over_time(market.units, "available", np.arange(len(market.units)), market.series_of("units"))
    is_out = hours_below_minimum(market) | (available == 0)
    touched = (unit_of_row >= 0) & is_out.any(axis=0)[unit_of_row]
    rows.loc[touched, list(RAMP_COLUMNS)] = np.inf  # an outage keeps to no ramp
    for column in ("capacity_mw", "min_mw", "fixed_cost", "up_mw", "down_mw") if touched.any() else ():
        if market.series is None:
            rows.loc[touched, column] = 0.0
            continue
        hourly = series.setdefault(f"generators.{column}", pd.DataFrame(index=pd.DatetimeIndex(market.times)))
        for name, cell, unit in zip(
            rows["name"][touched], rows[column][touched], unit_of_row[touched], strict=True
        ):
            hourly[name] = np.where(is_out[:, unit], 0.0, hourly.get(name, cell))


def _keep_contracts(market: Market, tables: dict[str, Any]) -> None:
    """A contract goes with a store or a link that is left out. That of a relaxed unit becomes one for each row."""
    gone = [name for key in ("storage", "links") if tables[key] is None for name in getattr(market, key).name]
    table, rows_of = tables["contracts"], producers(market) if tables["units"] is None else {}
    if (ends := table[["seller", "buyer"]].isin(gone).any(axis=1)).any():
        tables["notes"] += (f"Left out with them: the contracts {listed(list(table['name'][ends]), 5)}.",)
    sellers = [
        rows_of.get(seller, seller) if kind in ON_OUTPUT else seller
        for seller, kind in zip(table["seller"], table["kind"], strict=True)
    ]
    table = table.assign(seller=sellers)[~ends].explode("seller", ignore_index=True)
    old = table["name"]
    new = old.mask(old.duplicated(keep=False), old + " (" + table["seller"].astype(str) + ")")
    tables["contracts"] = table.assign(name=new)
    for key in [key for key in tables["series"] if key.startswith("contracts.")]:
        varies = old.isin((series := tables["series"][key]).columns)
        tables["series"][key] = series[old[varies]].set_axis(new[varies], axis="columns")


def without(market: Market, kinds: str | Iterable[str] | None) -> Market:
    """The market less any of OPTIONAL_KINDS, given as a list or with commas between."""
    if not (chosen := kinds_named(kinds)):
        return market
    tables = market_tables(market)
    for kind in chosen:
        if kind == "ramps":
            names = _drop_ramps(market, tables)
        else:
            key = "units" if kind == "commitment" else kind
            if (names := list(getattr(market, key).name)) and key == "units":
                _relax_units(market, tables)
                _pass_on_outages(market, tables)
            tables[key] = None
            _drop_series(tables, f"{key}.")
        note = f"Left out on request: the {kind} ({listed(names, 5)})."
        tables["notes"] += (note if names else f"The market has no {kind} to leave out.",)
    if tables.get("contracts") is not None:
        _keep_contracts(market, tables)
    tables["series"] |= series_for_dates(market, tables["loads"], tables["series"])
    return build_market(**tables, verbatim=True)
