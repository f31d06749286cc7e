"""The tables of a market by the names they are stored under, in a folder or in a workbook."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from scenarios.formats.series import EXPECTED_HEADERS, series_frame
from scenarios.market.build import build_market, market_tables
from scenarios.market.hourly import SERIES_KEYS, TIME
from scenarios.market.model import Market
from scenarios.market.schema import (
    LATER_SETTINGS,
    LATER_TABLES,
    MARKET_FORMAT,
    NEWEST_MARKET_FORMAT,
    RAMP_COLUMNS,
    TABLES,
    Column,
    Settings,
)
from scenarios.market.settings import make_settings, unused_later_settings
from scenarios.market.side_tables import PREFERRED_COLUMNS
from scenarios.names import fold_key, quoted
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable
from scenarios.tables.frames import match_columns
from scenarios.tables.to_frames import data_headers, sourced_frame

# For each table with fixed columns, which of them hold numbers.
_HOLDS_NUMBERS = {
    **{
        key: {name: one.kind == "number" for name, one in table.columns().items()}
        for key, table in TABLES.items()
    },
    "buses": {"name": False},
    "preferred_dispatch": {name: name == "value" for name in PREFERRED_COLUMNS},
}
TABLE_KEYS = (*_HOLDS_NUMBERS, "correlation", "error_samples")
REQUIRED_KEYS = ("generators", "loads")
TableReader = Callable[[Collection[str]], RawTable]  # takes the column names to expect


def _check_each_setting(given: Mapping[str, Any], source: str, rows: Mapping[str, int]) -> None:
    """One at a time, so that a refusal can name its row."""
    for key, value in given.items():
        try:
            make_settings({key: value})
        except InputError as error:
            raise InputError(error.cause, error.remedy, source, rows.get(key)) from None


def stored_settings(
    stored: Mapping[str, Any], default_name: str, source: str, rows: Mapping[str, int]
) -> Settings:
    """The settings among the stored keys, once their format is seen to be one that this version reads."""
    formats = [value for key, value in stored.items() if fold_key(key) == "format"]
    given = {key: value for key, value in stored.items() if fold_key(key) != "format"}
    if len(formats) != 1 or formats[0] is None:
        _check_each_setting(given, source, rows)  # a misspelt `format` gets its suggestion there
        raise InputError(
            "the key format is missing, empty or repeated", f"Set format = {MARKET_FORMAT}", source
        )
    number = str(formats[0]).strip().removesuffix(".0")
    if number.isdecimal() and len(number) < 9 and int(number) > NEWEST_MARKET_FORMAT:
        cause = f"the market has format {number}, but this version reads formats up to {NEWEST_MARKET_FORMAT}"
        raise InputError(cause, "Upgrade gridsettle", source)
    if number not in map(str, range(1, NEWEST_MARKET_FORMAT + 1)):
        raise InputError(f"there is no format {quoted(formats[0])}", f"Set format = {MARKET_FORMAT}", source)
    _check_each_setting(given, source, rows)
    if "name" not in map(fold_key, given) and default_name.isprintable():
        given["name"] = default_name
    return make_settings(given, source)


def _needs_newest_format(market: Market) -> bool:
    """Whether a reader of format 1 would refuse the market, or run it without a part."""
    series = market.series.columns if market.series else {}
    return (
        any(len(getattr(market, key)) for key in LATER_TABLES)
        or any(
            f"generators.{name}" in series or np.isfinite(getattr(market.generators, name)).any()
            for name in RAMP_COLUMNS
        )
        or "beta" in market.renewables.distribution
        or unused_later_settings(market.settings) != set(LATER_SETTINGS)
    )


def settings_to_store(market: Market) -> dict[str, Any]:
    settings = market.settings.model_dump(exclude_none=True, exclude=unused_later_settings(market.settings))
    return {"format": NEWEST_MARKET_FORMAT if _needs_newest_format(market) else MARKET_FORMAT, **settings}


def _fixed_frame(table: RawTable, holds_numbers: Mapping[str, bool]) -> pd.DataFrame:
    headers = data_headers(table)
    keys = match_columns(headers, holds_numbers, table.origin)
    readers = [table.numbers if holds_numbers[key] else table.text for key in keys]
    return sourced_frame(
        table, {key: read(header) for key, read, header in zip(keys, readers, headers, strict=True)}
    )


def _correlation_frame(table: RawTable) -> pd.DataFrame:
    # With its corner empty, a column called `name` is a farm's.
    labels = (table.find("name") if table.columns[0] else None) or table.columns[0]
    headers = list(table.columns)
    headers.remove(labels)
    return sourced_frame(table, {header: table.numbers(header) for header in headers}, table.text(labels))


def read_market(readers: Mapping[str, TableReader], settings: Settings, notes: list[str]) -> Market:
    """The market whose tables these readers give. They are keyed by TABLE_KEYS and SERIES_KEYS."""
    frames: dict[str, Any] = {}
    for key in (key for key in (*TABLE_KEYS, *SERIES_KEYS) if key in readers):
        if key in _HOLDS_NUMBERS:
            table = readers[key](_HOLDS_NUMBERS[key])
            frames[key] = _fixed_frame(table, _HOLDS_NUMBERS[key])
        elif key in SERIES_KEYS:
            table = readers[key](EXPECTED_HEADERS)
            frames[key] = series_frame(table, settings)
        elif key == "correlation":
            table = readers[key](())
            frames[key] = _correlation_frame(table)
        else:
            table = readers[key](list(frames.get("renewables", {}).get("name", ())))
            frames[key] = sourced_frame(
                table, {header: table.numbers(header) for header in data_headers(table)}
            )
        notes = notes + table.notes
    series = {key: frames.pop(key) for key in SERIES_KEYS if key in frames}
    return build_market(**frames, series=series, settings=settings, notes=notes)


def _tidy(frame: pd.DataFrame, columns: Mapping[str, Column]) -> pd.DataFrame:
    """A table to edit: every column there to fill in, and an empty cell for no limit."""
    unlimited = [name for name, column in columns.items() if column.default == math.inf]
    return frame.replace({name: {math.inf: np.nan} for name in unlimited})


def frames_to_store(market: Market) -> dict[str, pd.DataFrame]:
    """Each table and series that the market has, as the columns to write."""
    tables = market_tables(market)
    kept = [key for key in TABLES if key not in LATER_TABLES or len(tables[key])]
    frames = {key: _tidy(tables[key], TABLES[key].columns()) for key in kept}
    frames |= {key: tables[key] for key in TABLE_KEYS if key not in TABLES and tables[key] is not None}
    if "correlation" in frames:
        frames["correlation"].insert(0, "", frames["correlation"].index)
    for key, frame in tables["series"].items():
        # With its offset, a time means the same whatever the reader's clock, even in a repeated hour.
        times = pd.DataFrame({TIME: [time.isoformat(" ") for time in frame.index.to_pydatetime()]})
        frames[key] = pd.concat([times, frame.reset_index(drop=True)], axis="columns")
    return frames
