"""The market workbook: the tables of a market folder as sheets, and its settings in a sheet `market`."""

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from scenarios.formats.market_files import (
    GUARDED_KEYS,
    NOTES_HEADING,
    NOTES_KEY,
    REQUIRED_KEYS,
    frames_to_store,
    left_out_hint,
    settings_to_store,
    stored_settings,
)
from scenarios.formats.market_reader import Stored, TableReader, read_market
from scenarios.market.model import Market
from scenarios.market.remarks import lasting
from scenarios.market.schema import LAST_COMMON_FORMAT, MARKET_FORMAT, SERIES_KEYS, TABLE_KEYS, Settings
from scenarios.names import UNPRINTABLE, first_repeat, fold_key, listed, misspelling_of, quoted
from scenarios.problems import InputError, Mistakes
from scenarios.tables.cells import RawTable, cell_text, row_numbers
from scenarios.tables.clutter import check_cells, less_side_columns
from scenarios.tables.layout import row_texts
from scenarios.tables.text import is_workbook, read_bytes
from scenarios.tables.xlsx import RawSheet, read_sheets, sheet_source, sheet_table

SETTINGS_SHEET = "market"
SHEETS = (SETTINGS_SHEET, *TABLE_KEYS, *SERIES_KEYS, NOTES_KEY)
_SETTINGS_COLUMNS = ("key", "value")
_MOST_COLUMNS = 16_384  # Excel's own limit


def _read_settings(
    sheet: RawSheet, default_name: str, source: str, notes: list[str], mistakes: Mistakes
) -> tuple[Settings, int]:
    if fold_key(cell_text(sheet.rows[0][1][0])) in ("format", *Settings.model_fields):
        sheet = replace(sheet, rows=[(0, _SETTINGS_COLUMNS), *sheet.rows])  # the header was left out
    table = less_side_columns(sheet_table(sheet, source, _SETTINGS_COLUMNS), (), with_comments=True)
    if sorted(map(fold_key, table.columns)) != sorted(_SETTINGS_COLUMNS):
        raise InputError("the settings are not in two columns", "Head them key and value", source)
    check_cells(table, {})
    keys, values = table.text("key"), table.text("value")
    if (at := first_repeat(keys)) is not None:
        raise table.origin.error(f"{quoted(keys[at])} is set twice", "Keep one of them", at)
    notes.extend(table.notes)
    stored: dict[str, Any] = {key: value or None for key, value in zip(keys, values, strict=True)}
    numbers = dict(zip(keys, table.rows.tolist(), strict=True))
    for key in keys:
        if fold_key(key) == "start" and stored[key]:
            cell = RawTable(source, (key,), row_numbers([numbers[key]]), [[stored[key]]])
            stored[key] = cell.times(key, None)[0].to_pydatetime()
    if "format" not in map(fold_key, keys):
        stored["format"] = MARKET_FORMAT  # as for a workbook without this sheet
    return stored_settings(stored, default_name, source, numbers, mistakes)


def _sheets_by_key(names: Iterable[str], source: str, notes: list[str]) -> dict[str, str]:
    """The names of the market's sheets. Another sheet is noted, or refused if it seems meant as one."""
    found: dict[str, str] = {}
    others = []
    for name in names:
        key = fold_key(name).removesuffix(".csv").removesuffix(".toml")
        if key not in SHEETS:
            others.append(name)
        elif found.setdefault(key, name) != name:
            raise InputError(f"two sheets are called {key}", "Keep one of them", source)
    # A sheet that is only like a later format's may be an older workbook's own.
    series = [key for key, since in SERIES_KEYS.items() if since <= LAST_COMMON_FORMAT]
    for name in others:
        meant = SETTINGS_SHEET if fold_key(name) == "settings" else name
        if near := misspelling_of(
            meant, [key for key in (SETTINGS_SHEET, *GUARDED_KEYS, *series) if key not in found]
        ):
            remedy = f"Call it {near} if that is what you meant, or give it a name less like that"
            raise InputError(f"a market has no sheet called {quoted(name)}", remedy, source)
    for key in REQUIRED_KEYS:
        if key not in found:
            rename = (
                f", or give that name to whichever of {listed(others, 5)} holds the {key}" if others else ""
            )
            cause = f"the workbook has no sheet called {key}, or it is empty"
            raise InputError(cause, f"Add it{rename}", source)
    if others:
        notes.append(
            f"{source}: left out the sheets {listed(others, 5)}, which the market format does not name."
            + left_out_hint(others)
        )
    return found


def _reader(sheet: RawSheet, source: str) -> TableReader:
    return lambda expect: sheet_table(sheet, source, set(map(fold_key, expect)))


def read_workbook(path: Path) -> Market:
    source, data = str(path), read_bytes(path)
    if not is_workbook(data, source):
        raise InputError("this is not an Excel workbook", "Save it again as .xlsx", source)
    sheets = read_sheets(data, source)
    notes, mistakes = list[str](), Mistakes()
    names = _sheets_by_key(sheets, source, notes)
    unread = listed([quoted(name) for name in sheets if name not in names.values()], 5)
    if (name := names.pop(SETTINGS_SHEET, None)) is not None:
        settings, number = _read_settings(
            sheets[name], path.stem, sheet_source(source, name), notes, mistakes
        )
    else:
        settings, number = stored_settings({"format": MARKET_FORMAT}, path.stem, source, {}, mistakes)
        notes.append(f"{source} has no sheet called {SETTINGS_SHEET}, so every setting has its default.")
    lines = row_texts(sheets[names.pop(NOTES_KEY)].rows) if NOTES_KEY in names else ()
    import_notes = [line for line in lines if line != NOTES_HEADING]
    readers = {key: _reader(sheets[name], sheet_source(source, name)) for key, name in names.items()}
    stored = Stored(readers, settings, number, import_notes, unread and f"the sheets {unread}", "", mistakes)
    return read_market(stored, notes)


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if value == "" or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, bool):
        value = str(value).lower()
    if isinstance(value, tuple):
        value = ", ".join(map(str, value))
    cell = WriteOnlyCell(sheet, value.isoformat() if isinstance(value, date) else str(value))
    # Typed here, since openpyxl takes text such as =A1 for a formula and keeps only 16 digits of a number.
    cell.data_type = "n" if isinstance(value, int | float) and math.isfinite(value) else "s"
    if isinstance(value, str) and value[0] in "=+-@":
        cell.quotePrefix = True  # so it stays text when edited
    return cell


def write_workbook(market: Market, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    tables: dict[str, tuple[Any, Any]] = {
        SETTINGS_SHEET: (_SETTINGS_COLUMNS, settings_to_store(market).items())
    }
    for key, frame in frames_to_store(market).items():
        if frame.shape[1] > _MOST_COLUMNS:
            cause = f"{key} has {frame.shape[1]:,} columns, and a sheet holds {_MOST_COLUMNS:,}"
            raise InputError(cause, "Write the market as a folder")
        tables[key] = (list(frame.columns), frame.itertuples(index=False, name=None))
    if notes := lasting(market.notes):
        tables[NOTES_KEY] = ([NOTES_HEADING], ([UNPRINTABLE.sub(" ", note)] for note in notes))
    book = Workbook(write_only=True)
    for key, (headers, rows) in tables.items():
        sheet = book.create_sheet(key)
        sheet.freeze_panes = "A2" if key == NOTES_KEY else "B2"
        for place, header in enumerate(headers, 1):
            width = 26 if place == 1 and key in SERIES_KEYS else max(16, len(header) + 2)
            sheet.column_dimensions[get_column_letter(place)].width = width
        sheet.append([_cell(sheet, header) for header in headers])
        for row in rows:
            sheet.append([_cell(sheet, value) for value in row])
    book.save(path)
