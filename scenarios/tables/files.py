"""The one reader of users' tables, in CSV, Excel or JSON, and the writer of CSV that reads back unchanged."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from scenarios.names import fold_key, quoted
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable, escape_text
from scenarios.tables.delimited import read_delimited
from scenarios.tables.text import decode, is_workbook, read_bytes


def read_table(path: str | Path, *, sheet: str | None = None, expect: Collection[str] = ()) -> RawTable:
    """Read a table. `expect` holds column names that help to find its header, or its sheet."""
    source, data = str(path), read_bytes(path)
    expected = set(map(fold_key, expect)) - {""}
    if is_workbook(data, source):
        from scenarios.tables.xlsx import workbook_table

        return workbook_table(data, source, sheet, expected)
    if sheet is not None:
        cause = f"this is not a workbook, so it has no sheet {quoted(sheet)}"
        raise InputError(cause, "Name no sheet", source)
    notes: list[str] = []
    text = decode(data, source, notes)
    if Path(path).suffix.lower() in (".json", ".jsonl", ".ndjson"):
        from scenarios.tables.records import read_records

        return read_records(text, source, notes)
    return read_delimited(text, source, expected, notes)


def _escaped(cell: object) -> object:
    return escape_text(cell) if isinstance(cell, str) else cell


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a frame as UTF-8, with its index if that has a name. Text stays text, and floats stay exact."""
    flat = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame.copy(deep=False)
    for position, dtype in enumerate(flat.dtypes):
        if dtype.kind in "OU":
            flat.isetitem(position, pd.Series(map(_escaped, flat.iloc[:, position]), flat.index, object))
    flat.to_csv(path, header=list(map(_escaped, flat.columns)), index=False, lineterminator="\n")
