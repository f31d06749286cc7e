"""Make a checked Market from tables, take one apart again, and derive one from another."""

import hashlib
import json
import warnings
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from scenarios.limits import check_limit
from scenarios.market.assembly import Assembly, Frames
from scenarios.market.checks import check_emergency_limits
from scenarios.market.equipment import check_beta_farms
from scenarios.market.hourly import TIME, check_series_keys
from scenarios.market.labels import with_labels
from scenarios.market.model import HourlyColumn, Market, Series
from scenarios.market.remarks import ReadingNote, Remark, setting_notes, table_notes, without_remarks
from scenarios.market.schema import (
    ACTUAL,
    ACTUAL_DEMAND,
    LAST_COMMON_FORMAT,
    NEWEST_MARKET_FORMAT,
    PARTICIPANT_TABLES,
    SERIES_KEYS,
    TABLE_KEYS,
    TABLES,
    Settings,
    Table,
    is_read,
)
from scenarios.market.settings import make_settings
from scenarios.market.side_tables import PREFERRED_COLUMNS, check_lasting_correlation, samples_by_farm
from scenarios.problems import InputError, Mistakes
from scenarios.tables.frames import Origin
from scenarios.tables.steps import HOUR
from scenarios.tables.zones import time_zone


def build_market(
    generators: pd.DataFrame,
    loads: pd.DataFrame,
    renewables: pd.DataFrame | None = None,
    lines: pd.DataFrame | None = None,
    *,
    buses: pd.DataFrame | None = None,
    correlation: pd.DataFrame | None = None,
    series: Mapping[str, pd.DataFrame] | None = None,
    preferred_dispatch: pd.DataFrame | None = None,
    error_samples: pd.DataFrame | None = None,
    settings: Settings | Mapping[str, Any] | None = None,
    notes: Iterable[str] = (),
    storage: pd.DataFrame | None = None,
    links: pd.DataFrame | None = None,
    verbatim: bool = False,
    units: pd.DataFrame | None = None,
    reserves: pd.DataFrame | None = None,
    format: int | None = None,
    contracts: pd.DataFrame | None = None,
    parties: pd.DataFrame | None = None,
) -> Market:
    """Check tables with the market folder's columns, and make a Market of them.

    NaN is an empty cell. `correlation` is indexed and headed by farms' and loads' names. `series` is keyed like
    `loads.demand_mw`; each frame has a column per name and a DatetimeIndex, which is in the market's
    timezone (or else UTC) if it is naive. Other columns are kept as labels. With `verbatim`, no row is
    taken for a total and no owner is respelt. Raises one InputError for all that is wrong.

    `format` is the market format whose columns are meant. Without it that is the newest, unless its new columns
    cannot be read and hold only what a label would: words, or an outage rate alone. A warning then says so.
    """
    checked = make_settings(settings)
    check_series_keys(series or {})
    frames = {"generators": generators, "loads": loads, "renewables": renewables, "lines": lines}
    frames |= {"storage": storage, "links": links, "units": units, "reserves": reserves, "buses": buses}
    frames |= {
        "correlation": correlation,
        "preferred_dispatch": preferred_dispatch,
        "error_samples": error_samples,
        "contracts": contracts,
        "parties": parties,
    }
    frames |= series or {}
    if format is not None and format not in range(1, NEWEST_MARKET_FORMAT + 1):
        raise InputError(f"there is no format {format!r}", f"Pass format={NEWEST_MARKET_FORMAT}")
    notes, at_format = tuple(notes), format or NEWEST_MARKET_FORMAT
    given = [key for key, frame in frames.items() if frame is not None]
    needed = max([_format_of(checked), *((TABLE_KEYS | SERIES_KEYS)[key] for key in given)])
    if not is_read(needed, at_format):
        raise InputError(f"format {format} lacks some of these inputs", f"Pass format={needed}")
    try:
        return assembled(frames, checked, notes, Mistakes(), verbatim, at_format)
    except InputError as error:
        if format or verbatim or needed > LAST_COMMON_FORMAT or _means_later_columns(frames):
            raise
        try:
            market = assembled(frames, checked, notes, Mistakes(), verbatim, LAST_COMMON_FORMAT)
        except InputError:
            raise error from None
        warnings.warn(
            f"The columns of format {at_format} were kept as labels, because they cannot be read: {error} "
            f"Pass format={LAST_COMMON_FORMAT} if they are labels, or format={at_format} to make this an error.",
            stacklevel=2,
        )
        return market


def _means_later_columns(frames: Frames) -> bool:
    """Whether a column that was once a label holds numbers. People kept outage rates before, but with no repair_h."""
    return any(
        pd.to_numeric(cells, errors="coerce").notna().any()
        for key, table in TABLES.items()
        if isinstance(frame := frames.get(key), pd.DataFrame)
        for name, cells in frame.items()
        if name != "outage_rate"
        and name in table.columns()
        and table.columns()[name].since > LAST_COMMON_FORMAT
    )


def assembled(
    frames: Frames,
    settings: Settings,
    notes: Iterable[str],
    mistakes: Mistakes,
    verbatim: bool,
    at_format: int,
) -> Market:
    """`build_market` for a reader, which may have found `mistakes` of its own."""
    market = Assembly(frames, settings, mistakes, verbatim, at_format).market()
    market = with_notes(market, [*without_remarks(notes), *market.notes])
    return _noted(market, [*market.notes, *map(Remark, table_notes(market))])


def _check_size(market: Market) -> None:
    hours, remedy = market.settings.hours + market.look_ahead_h, "Use fewer rows, or fewer hours"
    row_count = sum(len(getattr(market, key)) for key in TABLES)
    check_limit("rows times hours in a day and its look-ahead", row_count * hours, remedy=remedy)
    coupled_count = len(market.units) + len(market.storage)
    check_limit("units and stores times hours", coupled_count * hours, remedy=remedy)


def _noted(market: Market, notes: Iterable[str]) -> Market:
    """The last step of every new or changed market."""
    _check_size(market)
    check_lasting_correlation(market)
    return with_notes(market, [*notes, *map(Remark, setting_notes(market))])


def _on_same_calendar(market: Market, **changes: Any) -> Market:
    """Unlike `replace`, this keeps the times and days that the market has worked out."""
    changed = copy(market)
    vars(changed).update(changes)
    return changed


def with_notes(market: Market, notes: Iterable[str]) -> Market:
    return _on_same_calendar(market, notes=tuple(dict.fromkeys(notes)))


def with_farm_distribution(market: Market, distribution: str) -> Market:
    """Every farm's error of one distribution, with only the checks that this can fail."""
    farms = replace(market.renewables, distribution=(distribution,) * len(market.renewables))
    origin, found = Origin("renewables"), list[str]()
    check_beta_farms(farms, origin, market.series_of("renewables"))
    samples = samples_by_farm(_samples_frame(market), farms, origin, found)
    changed = _on_same_calendar(market, renewables=farms, error_samples=samples)
    notes = [*without_remarks(market.notes), *map(ReadingNote, found), *map(Remark, table_notes(changed))]
    return _noted(changed, notes)


def _notes_but_for_settings(market: Market) -> list[str]:
    stale = setting_notes(market)
    return [note for note in market.notes if note not in stale]


def with_settings(market: Market, **changes: Any) -> Market:
    """The market with some settings changed. A change to None is no change."""
    given = {key: value for key, value in changes.items() if value is not None}
    if not given:
        return market
    changed = replace(market, settings=make_settings(dict(market.settings) | given))
    check_emergency_limits(changed.settings, market.lines, Origin("lines"), market.series_of("lines"))
    return _noted(changed, _notes_but_for_settings(market))


def first_days(market: Market, days: int) -> Market:
    """The market with its series cut to `days` days and the last one's look-ahead. No window changes."""
    if days < 1:
        raise InputError(f"{days} days were asked for", "Ask for one or more")
    market.check_days(days)
    if (series := market.series) is None:
        return market
    stop = min(market.day_hours[days - 1].stop + market.look_ahead_h, series.hour_count)
    kept = slice(market.day_hours[0].start, stop)
    cut = Series(
        series.first_hour + timedelta(hours=kept.start),
        kept.stop - kept.start,
        {key: HourlyColumn(column.rows, column.values[kept]) for key, column in series.columns.items()},
        None if series.actual_mw is None else series.actual_mw[kept],
        series.actual_demand and replace(series.actual_demand, values=series.actual_demand.values[kept]),
    )
    return _noted(replace(market, series=cut), _notes_but_for_settings(market))


def _format_of(settings: Settings) -> int:
    return max(Settings.declared(key)["since"] for key in Settings.model_fields.keys() - settings.unused())


def lowest_format(market: Market) -> int:
    """The first format whose readers neither refuse the market nor run it without a part."""
    needed = [_format_of(market.settings), *(SERIES_KEYS[key] for key in _series_columns(market))]
    for key in TABLES:
        if len(table := getattr(market, key)):
            needed += [table.since, *(table.columns()[name].since for name in table.used())]
    if market.labels or market.line_labels or market.bus_labels or "beta" in market.renewables.distribution:
        needed.append(2)
    return max(needed)


def _table_frame(table: Table, buses: tuple[str, ...]) -> pd.DataFrame:
    cells, columns = {}, table.columns()
    for name, values in table.used().items():
        column = columns[name]
        if column.kind == "bus":
            values = [buses[position] for position in values]
        cells[name] = values if column.kind == "number" else pd.Series(values, dtype=str)
    return pd.DataFrame(cells)


def _series_columns(market: Market) -> dict[str, HourlyColumn]:
    """With what was measured, which may have several rows to an hour."""
    if (series := market.series) is None:
        return {}
    columns = dict(series.columns)
    if series.actual_mw is not None:
        farm_count = len(market.renewables)
        columns[ACTUAL] = HourlyColumn(np.arange(farm_count), series.actual_mw.reshape(-1, farm_count))
    if (demand := series.actual_demand) is not None:
        columns[ACTUAL_DEMAND] = HourlyColumn(demand.rows, demand.values.reshape(-1, len(demand.rows)))
    return columns


def _series_frames(market: Market) -> dict[str, pd.DataFrame]:
    if (series := market.series) is None:
        return {}
    first = pd.Timestamp(series.first_hour).tz_convert(time_zone(market.settings.timezone))
    frames = {}
    for key, column in _series_columns(market).items():
        names, count = getattr(market, key.partition(".")[0]).name, len(column.values)
        times = pd.date_range(first, periods=count, freq=HOUR / (count // series.hour_count), name=TIME)
        frames[key] = pd.DataFrame(column.values, times, [names[row] for row in column.rows], copy=True)
    return frames


def _samples_frame(market: Market) -> pd.DataFrame | None:
    samples = {name: pd.Series(sample) for name, sample in market.error_samples.items()}
    return pd.DataFrame(samples) if samples else None


def market_tables(market: Market) -> dict[str, Any]:
    """The keyword arguments of `build_market` that give this market. The frames are copies, free to edit."""
    tables = {key: getattr(market, key) for key in TABLES}
    tables["units"] = replace(market.units, **market.unrounded_units)  # type: ignore[arg-type]
    names = list(market.source_names)
    independent = np.array_equal(market.correlation, np.eye(len(names)))
    preferred = [(*key, value) for key, value in market.preferred_dispatch.items()]
    return {
        **{
            key: with_labels(
                key,
                _table_frame(tables[key], market.buses),
                market.labels if key in PARTICIPANT_TABLES else market.line_labels if key == "lines" else {},
            )
            for key in TABLES
            if len(tables[key]) or TABLE_KEYS[key] <= LAST_COMMON_FORMAT
        },
        "buses": with_labels("buses", pd.DataFrame({"name": market.buses}), market.bus_labels),
        "correlation": None if independent else pd.DataFrame(market.correlation, names, names, copy=True),
        "series": _series_frames(market),
        "preferred_dispatch": pd.DataFrame(preferred, columns=PREFERRED_COLUMNS) if preferred else None,
        "error_samples": _samples_frame(market),
        "settings": market.settings,
        "notes": without_remarks(market.notes),
    }


def fingerprint(market: Market) -> str:
    """A SHA-256 of all that can affect a result: everything but the market's name, labels and notes.

    An input that came after format 1 counts only where it is used, so a new one changes no stored fingerprint.
    """
    tables = {key: getattr(market, key) for key in TABLES}
    parts: dict[str, Any] = {
        "settings": market.settings.model_dump(mode="json", exclude={"name", *market.settings.unused()}),
        "buses": market.buses,
        "correlation": market.correlation,
        "preferred_dispatch": sorted(market.preferred_dispatch.items()),
        "error_samples": dict(market.error_samples),
        **{key: table.used() for key, table in tables.items() if len(table) or table.since == 1},
    }
    if len(market.units) or len(market.reserves):
        parts["members"] = (market.unit_of_generator, market.may_hold)
    if len(market.reserves) and market.has_store_offers:
        parts["stores in zones"] = market.store_may_hold
    if (series := market.series) is not None:
        columns = {key: (column.rows, column.values) for key, column in series.columns.items()}
        parts["series"] = (series.first_hour.timestamp(), series.hour_count, columns, series.actual_mw)
        if series.actual_demand is not None:
            parts["measured demand"] = vars(series.actual_demand)
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=_digest).encode()).hexdigest()


def _digest(values: np.ndarray) -> tuple[tuple[int, ...], str]:
    return values.shape, hashlib.sha256(np.ascontiguousarray(values, dtype="<f8").ravel().data).hexdigest()
