"""The table in a sheet of an Excel workbook."""

from __future__ import annotations

from collections.abc import Collection

from scenarios.problems import InputError
from scenarios.tables.cells import RawTable, headers_of, row_numbers
from scenarios.tables.layout import body_columns, header_position, row_texts, title_notes, without_side_notes
from scenarios.tables.xlsx import RECALCULATE, Sheet, Uncomputed


def sheet_source(source: str, sheet: str) -> str:
    return f"{source}, sheet {sheet}"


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
