"""The one reader of users' tables, in CSV, Excel or JSON, and the writer of CSV that reads back unchanged."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from scenarios.names import fold_key, listed, locate, quoted, suggestion
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable, escape_text, unescape_text
from scenarios.tables.delimited import read_delimited
from scenarios.tables.layout import ROWS_SEARCHED, empty_file, expected_count
from scenarios.tables.records import read_records
from scenarios.tables.sheets import sheet_source, sheet_table
from scenarios.tables.text import decode, read_bytes, read_text
from scenarios.tables.xlsx import Sheet, is_workbook, read_sheets

__all__ = ["RawTable", "escape_text", "read_table", "read_text", "unescape_text", "write_csv"]


def read_table(path: str | Path, *, sheet: str | None = None, expect: Collection[str] = ()) -> RawTable:
    """Read a table. `expect` holds column names that help to find its header, or its sheet."""
    source, data = str(path), read_bytes(path)
    expected = set(map(fold_key, expect)) - {""}
    if is_workbook(data, source):
        sheets = read_sheets(data, source)
        name = _choose_sheet(sheets, sheet, expected, source)
        table = sheet_table(sheets[name], sheet_source(source, name), expected)
        if sheet is None and (others := [other for other in sheets if other != name]):
            table.notes.append(f"{source}: read the sheet {name}, and left out {listed(others)}.")
        return table
    if sheet is not None:
        raise InputError(
            f"this is not a workbook, so it has no sheet {quoted(sheet)}", "Name no sheet", source
        )
    notes: list[str] = []
    text = decode(data, source, notes)
    if Path(path).suffix.lower() in (".json", ".jsonl", ".ndjson"):
        return read_records(text, source, notes)
    return read_delimited(text, source, expected, notes)


def _choose_sheet(sheets: dict[str, Sheet], wanted: str | None, expect: set[str], source: str) -> str:
    """The sheet asked for, else the one with the most expected names, else the longest."""
    if not sheets:
        raise empty_file(source)
    if wanted is not None:
        if (position := locate([wanted], list(sheets))[0]) < 0:
            raise InputError(
                f"no sheet called {quoted(wanted)} has a table", suggestion(wanted, sheets), source
            )
        return list(sheets)[position]

    def promise(name: str) -> tuple[int, int]:
        rows = sheets[name].rows
        return max(expected_count(cells, expect) for _, cells in rows[:ROWS_SEARCHED]), len(rows)

    return max(sheets, key=promise)


def _escaped(cell: object) -> object:
    return escape_text(cell) if isinstance(cell, str) else cell


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a frame as UTF-8, with its index if that has a name. Text stays text, and floats stay exact."""
    flat = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame.copy(deep=False)
    for position, dtype in enumerate(flat.dtypes):
        if dtype.kind in "OU":
            flat.isetitem(position, pd.Series(map(_escaped, flat.iloc[:, position]), flat.index, object))
    flat.to_csv(path, header=list(map(_escaped, flat.columns)), index=False, lineterminator="\n")
