"""Tables in the sheets of an Excel workbook."""

from __future__ import annotations

import io
import warnings
import zlib
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import Any
from zipfile import BadZipFile, ZipFile

from scenarios.limits import check_limit
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable, headers_of, row_numbers
from scenarios.tables.layout import Row, body_columns, empty_file, header_position, reach, title_notes

# What openpyxl, and the zip and XML readers under it, raise for a damaged file.
_DAMAGE = (
    BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    NotImplementedError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    AttributeError,
)


def is_workbook(data: bytes, source: str) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "this is an old .xls workbook, or one with a password"
        raise InputError(cause, "Save it as .xlsx without a password", source)
    return data.startswith(b"PK\x03\x04")


def sheet_source(source: str, sheet: str) -> str:
    return f"{source}, sheet {sheet}"


def _value(cell: Any) -> object:
    value = cell.value
    if isinstance(value, datetime):
        # A time is kept as a fraction of a day, so one filled down a column drifts off the second.
        return (value + timedelta(milliseconds=500)).replace(microsecond=0)
    return value


def _cells(data: bytes, formulas: bool) -> dict[str, list[Sequence[Any]]]:
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which hold no data
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record a wrong extent
        return {sheet.title: list(sheet.iter_rows()) for sheet in book.worksheets}


def _with_results(data: bytes, source: str) -> dict[str, list[Sequence[Any]]]:
    """Every sheet's cells, with saved results for formulas. A formula without one would pass for empty."""
    sheets = _cells(data, formulas=True)
    formulas = [
        (name, cell) for name, rows in sheets.items() for row in rows for cell in row if cell.data_type == "f"
    ]
    if formulas:
        sheets = _cells(data, formulas=False)
    for name, cell in formulas:
        result = sheets[name][cell.row - 1][cell.column - 1]
        if result.value is None and result.data_type == "n":
            cause = f"the formula in {cell.coordinate} has no saved result"
            remedy = "Open the workbook in a spreadsheet program and save it"
            raise InputError(cause, remedy, sheet_source(source, name), cell.row)
    return sheets


def read_sheets(data: bytes, source: str) -> dict[str, list[Row]]:
    """The rows that are not empty, of each sheet that has any."""
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            check_limit("bytes in a file", sum(part.file_size for part in archive.infolist()), source)
        sheets: dict[str, list[Row]] = {
            name: [(number, list(map(_value, row))) for number, row in enumerate(rows, 1)]
            for name, rows in _with_results(data, source).items()
        }
    except _DAMAGE:
        cause = "this is not an Excel workbook, or it is damaged"
        raise InputError(cause, "Save it again as .xlsx, or unpack it if it is an archive", source) from None
    filled = {name: [row for row in rows if reach(row[1])] for name, rows in sheets.items()}
    return {name: rows for name, rows in filled.items() if rows}


def sheet_table(rows: Sequence[Row], source: str, expect: Collection[str]) -> RawTable:
    if not rows:
        raise empty_file(source)
    position = header_position(rows, expect)
    body = rows[position + 1 :]
    header, cells = body_columns(rows[position], body, source, None)
    numbers = row_numbers([number for number, _ in body])
    return RawTable(source, headers_of(header), numbers, cells, title_notes(rows[:position], source))
