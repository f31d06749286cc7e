"""The table in a sheet of an Excel workbook."""

from __future__ import annotations

from collections.abc import Collection

from scenarios.names import listed, locate, quoted, suggestion
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable, headers_of, row_numbers
from scenarios.tables.layout import (
    ROWS_SEARCHED,
    body_columns,
    empty_file,
    expected_count,
    header_position,
    row_texts,
    title_notes,
    without_side_notes,
)
from scenarios.tables.xlsx import RECALCULATE, Sheet, Uncomputed, read_sheets

IN_SHEET = ", sheet "  # between a workbook and its sheet, in a table's source


def sheet_source(source: str, sheet: str) -> str:
    return f"{source}{IN_SHEET}{sheet}"


def sheet_table(sheet: Sheet, source: str, expect: Collection[str]) -> RawTable:
    position = header_position(sheet.rows, expect)
    titles, header = sheet.rows[:position], sheet.rows[position]
    notes = title_notes(titles, source) + [f"{source}: {remark}." for remark in sheet.remarks]
    body, beside = without_side_notes(header, sheet.rows[position + 1 :], source, notes)
    for number, row in (header, *body):
        if Uncomputed in map(type, row):
            place = next(cell for cell in row if isinstance(cell, Uncomputed))
            cause = f"{place} has no saved result, or only the placeholder that a script leaves"
            raise InputError(cause, RECALCULATE, source, number)
    headers, cells = body_columns(header, body, source, None)
    numbers = row_numbers([number for number, _ in body])
    return RawTable(source, headers_of(headers), numbers, cells, notes, asides=row_texts(titles) + beside)


def workbook_table(data: bytes, source: str, sheet: str | None, expect: set[str]) -> RawTable:
    sheets = read_sheets(data, source)
    name = _choose_sheet(sheets, sheet, expect, source)
    table = sheet_table(sheets[name], sheet_source(source, name), expect)
    if sheet is None and (others := [other for other in sheets if other != name]):
        table.notes.append(f"{source}: read the sheet {name}, and left out {listed(others)}.")
    return table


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
