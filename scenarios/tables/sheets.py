"""The table in a sheet of an Excel workbook."""

from __future__ import annotations

from collections.abc import Collection

from scenarios.names import listed, locate, quoted, suggestion
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable
from scenarios.tables.layout import (
    ROWS_SEARCHED,
    below_titles,
    empty_file,
    expected_count,
    header_position,
    reach,
    with_body,
)
from scenarios.tables.xlsx import RECALCULATE, RawSheet, Uncomputed, read_sheets

IN_SHEET = ", sheet "  # between a workbook and its sheet, in a table's source


def sheet_source(source: str, sheet: str) -> str:
    return f"{source}{IN_SHEET}{sheet}"


def sheet_table(sheet: RawSheet, source: str, expect: Collection[str]) -> RawTable:
    position = header_position(sheet.rows, expect)
    header, *body = sheet.rows[position:]
    width = reach(header[1])
    for number, cells in (header, *body):
        row = cells[:width]
        if Uncomputed in map(type, row):
            place = next(cell for cell in row if isinstance(cell, Uncomputed))
            cause = f"{place} has no saved result, or only the placeholder that a script leaves"
            raise InputError(cause, RECALCULATE, source, number)
    table = below_titles(sheet.rows[:position], source, (), None)
    table.notes.extend(f"{source}: {remark}." for remark in sheet.remarks)
    return with_body(table, header, body)


def workbook_table(data: bytes, source: str, sheet: str | None, expect: set[str]) -> RawTable:
    sheets = read_sheets(data, source)
    name = _choose_sheet(sheets, sheet, expect, source)
    table = sheet_table(sheets[name], sheet_source(source, name), expect)
    if sheet is None and (others := [other for other in sheets if other != name]):
        table.notes.append(f"{source}: read the sheet {name}, and left out {listed(others)}.")
    return table


def _choose_sheet(sheets: dict[str, RawSheet], wanted: str | None, expect: set[str], source: str) -> str:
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
