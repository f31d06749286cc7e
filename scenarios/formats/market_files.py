"""The tables of a market by the names they are stored under, in a folder or in a workbook."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from scenarios.market.build import lowest_format, market_tables
from scenarios.market.hourly import TIME
from scenarios.market.labels import LABEL_MARK
from scenarios.market.model import Market
from scenarios.market.schema import (
    LAST_COMMON_FORMAT,
    MARKET_FORMAT,
    NEWEST_MARKET_FORMAT,
    TABLE_KEYS,
    TABLES,
    Column,
    Settings,
)
from scenarios.market.settings import make_settings
from scenarios.names import fold_key, misspelling_of, nearest, quoted
from scenarios.problems import InputError, Mistakes

# Folders and workbooks of the earlier formats may hold a stray table with a name like these, and must still open.
YOUNG_KEYS = tuple(key for key, since in TABLE_KEYS.items() if since >= 3)
GUARDED_KEYS = tuple(key for key in TABLE_KEYS if key not in YOUNG_KEYS)
REQUIRED_KEYS = ("generators", "loads")
CLOCK = "clock"  # among what mistakes leave unread: the settings that the series' times depend on
BASE, CASE_FORMAT = "base", 4  # the key that makes a folder a case, and the format that brought it
NOTES_KEY = "import_notes"
NOTES_HEADING = (
    "Assumed on import. Each line is shown with the results, so delete any that is no longer true."
)


def left_out_hint(names: Iterable[str]) -> str:
    """For a note on files or sheets that were left out."""
    meant = {near for name in names if (near := misspelling_of(name.partition(".")[0], YOUNG_KEYS))}
    return "".join(f" A table of {key} is read only under the name {key}." for key in sorted(meant))


def _sound_settings(
    given: Mapping[str, Any], source: str, rows: Mapping[str, int], mistakes: Mistakes
) -> dict[str, Any]:
    """Checked one at a time, so that each mistake can name its row."""
    sound = {}
    for key, value in given.items():
        try:
            make_settings({key: value})
            sound[key] = value
        except InputError as error:
            mistakes.found.append(InputError(error.cause, error.remedy, source, rows.get(key)))
            if nearest(key, Settings.model_fields) in ("timezone", "start", None):
                mistakes.unread.add(CLOCK)
    return sound


def stored_settings(
    stored: Mapping[str, Any],
    default_name: str,
    source: str,
    rows: Mapping[str, int],
    mistakes: Mistakes,
    base: Settings | None = None,
) -> tuple[Settings, int]:
    """The settings among the stored keys, and their format, if it is one that this version reads.

    A case's are laid over those of its `base`.
    """
    formats = [value for key, value in stored.items() if fold_key(key) == "format"]
    given = {key: value for key, value in stored.items() if fold_key(key) != "format"}
    if base is not None:
        formats, given = formats or [CASE_FORMAT], {key: given[key] for key in given if fold_key(key) != BASE}
    elif BASE in map(fold_key, given):
        remedy = "A case is a folder: gridsettle convert writes one out whole, as a folder or a workbook"
        raise InputError("a market with a base cannot be used here", remedy, source)
    if len(formats) != 1 or formats[0] is None:
        _sound_settings(given, source, rows, mistakes)
        mistakes.refuse()  # a misspelt `format` gets its suggestion there
        cause = "the key format is missing, empty or repeated"
        raise InputError(cause, f"Set format = {MARKET_FORMAT}", source)
    number = str(formats[0]).strip().removesuffix(".0")
    if number.isdecimal() and len(number) < 9 and int(number) > NEWEST_MARKET_FORMAT:
        cause = f"the market has format {number}, but this version reads formats up to {NEWEST_MARKET_FORMAT}"
        raise InputError(cause, "Upgrade gridsettle", source)
    if number not in map(str, range(1, NEWEST_MARKET_FORMAT + 1)):
        raise InputError(f"there is no format {quoted(formats[0])}", f"Set format = {MARKET_FORMAT}", source)
    given = _sound_settings(given, source, rows, mistakes)
    if "name" not in map(fold_key, given) and default_name.isprintable():
        given["name"] = default_name
    if base is None:
        return make_settings(given, source), int(number)
    kept = {key: value for key, value in base if key not in map(fold_key, given)}
    return make_settings(kept | given, source), max(int(number), CASE_FORMAT)


def settings_to_store(market: Market) -> dict[str, Any]:
    settings = market.settings.model_dump(exclude_none=True, exclude=market.settings.unused())
    return {"format": lowest_format(market), **settings}


def _tidy(frame: pd.DataFrame, columns: Mapping[str, Column]) -> pd.DataFrame:
    """A table to edit: every column there to fill in, and an empty cell for no limit."""
    unlimited = [name for name, column in columns.items() if column.default == math.inf]
    return frame.replace({name: {math.inf: np.nan} for name in unlimited})


def frames_to_store(market: Market) -> dict[str, pd.DataFrame]:
    """Each table and series that the market has, as the columns to write."""
    tables = market_tables(market)
    kept = [key for key in TABLES if TABLE_KEYS[key] == 1 or len(getattr(market, key))]
    frames = {key: _tidy(tables[key], TABLES[key].columns()) for key in kept}
    frames |= {key: tables[key] for key in TABLE_KEYS if key not in TABLES and tables[key] is not None}
    if lowest_format(market) <= LAST_COMMON_FORMAT:
        for key in frames.keys() & {*TABLES, "buses"}:
            frames[key] = frames[key].rename(columns=lambda header: header.removeprefix(LABEL_MARK))
    if "correlation" in frames:
        frames["correlation"].insert(0, "", frames["correlation"].index)
    for key, frame in tables["series"].items():
        # With its offset, a time means the same whatever the reader's clock, even in a repeated hour.
        times = pd.DataFrame({TIME: [time.isoformat(" ") for time in frame.index.to_pydatetime()]})
        frames[key] = pd.concat([times, frame.reset_index(drop=True)], axis="columns")
    return frames
