"""The tables in an Excel workbook, as its sheets show them: saved results, merged cells, formats and hidden parts."""

import io
import re
import warnings
import zlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache
from typing import Any
from xml.parsers import expat
from zipfile import BadZipFile, ZipFile

from scenarios.limits import check_limit
from scenarios.names import listed, locate, quoted, suggestion
from scenarios.problems import InputError
from scenarios.tables.cells import ErrorCell, RawTable, ShownAs
from scenarios.tables.layout import (
    ROWS_SEARCHED,
    Row,
    below_titles,
    empty_file,
    expected_count,
    header_position,
    reach,
    with_body,
)
from scenarios.tables.units import is_unit

# What openpyxl, and the zip and XML readers under it, raise for a damaged file.
_DAMAGE = (
    BadZipFile,
    zlib.error,
    expat.ExpatError,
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
_TRUE = ("1", "true")
# LibreOffice keeps a script's placeholders when it only opens and saves.
RECALCULATE = (
    "Open the workbook, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) and save it"
)
IN_SHEET = ", sheet "  # between a workbook and its sheet, in a table's source


class Uncomputed(str):
    """In place of a formula without a result that can be trusted: `the formula in D5`."""


@dataclass
class RawSheet:
    rows: list[Row] = field(default_factory=list)  # those that are not empty
    remarks: list[str] = field(default_factory=list)  # to note if the sheet is read


@cache
def _unit_shown(number_format: str) -> str:
    literal = r'"([^"]*)"|\\(.)'
    section = number_format.partition(";")[0]
    if "%" in re.sub(rf"{literal}|[_*].", "", section):
        return "%"
    text = "".join(map("".join, re.findall(literal, section))).strip()
    return text if text and is_unit(text) else ""


def _value(cell: Any) -> object:
    value = cell.value
    if isinstance(value, datetime):
        # A time is kept as a fraction of a day, so one filled down a column drifts off the second.
        return (value + timedelta(milliseconds=500)).replace(microsecond=0)
    if cell.data_type == "e" and value:
        return ErrorCell(value)
    if type(value) in (int, float) and cell.has_style and (unit := _unit_shown(cell.number_format)):
        value = ShownAs(value)
        value.unit = unit
    return value


def _elements(xml: bytes, *marks: bytes) -> list[tuple[str, dict[str, str]]]:
    """The tags and attributes that openpyxl's fast reader passes over. The XML is parsed only if it holds a mark."""
    found: list[tuple[str, dict[str, str]]] = []

    def keep(tag: str, attributes: dict[str, str]) -> None:
        if (name := tag.rpartition(":")[2]) in ("calcPr", "mergeCell") or attributes.get("hidden") in _TRUE:
            found.append((name, attributes))

    if any(mark in xml for mark in marks):
        parser = expat.ParserCreate()
        parser.StartElementHandler = keep
        parser.Parse(xml, True)
    return found


def _fill_merged(grid: list[list[Any]], extent: str, width: int) -> bool:
    """Let a merged cell's value stand in each of its places, but for a heading, which spreads only downwards."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(extent)
    if None in (left, top) or top > len(grid) or left > len(grid[top - 1]) or grid[top - 1][left - 1] is None:
        return False
    value, rows = grid[top - 1][left - 1], grid[top - 1 : bottom]
    is_data = any(isinstance(cell, int | float) for cell in rows[0])
    places = range(left - 1, min(right, width) if is_data else left)
    for row in rows:
        if row is rows[0] or reach(row):
            row += [None] * (places.stop - len(row))
            row[places.start : places.stop] = [value] * len(places)
    return is_data


def _sheet(grid: list[list[Any]], xml: bytes, remarks: list[str]) -> RawSheet:
    from openpyxl.utils import get_column_letter

    elements = _elements(xml, b"mergeCell", b'hidden="1', b'hidden="t', b"hidden='")
    extents = [attributes["ref"] for tag, attributes in elements if tag == "mergeCell"]
    used = {at for row in grid for at, cell in enumerate(row) if cell is not None} if elements else set()
    if merged := [extent for extent in extents if _fill_merged(grid, extent, max(used, default=0) + 1)]:
        remarks.append(f"a merged cell's value was read in each of its places ({listed(merged, 5)})")
        # A column with nothing of its own is only there to widen its neighbour.
        grid = [[cell if at in used else None for at, cell in enumerate(row)] for row in grid]
    rows: list[Row] = [(number, row) for number, row in enumerate(grid, 1) if reach(row)]
    filled = {str(number) for number, _ in rows} if elements else set()
    hidden = [f"row {one['r']}" for tag, one in elements if tag == "row" and one.get("r") in filled]
    for span in (one for tag, one in elements if tag == "col"):
        places = sorted(at + 1 for at in used if int(span["min"]) <= at + 1 <= int(span["max"]))
        hidden += [f"column {get_column_letter(place)}" for place in places]
    if hidden:
        remarks.append(
            f"what is hidden was read like the rest ({listed(hidden, 5)}); delete it to leave it out"
        )
    return RawSheet(rows, remarks)


def _worksheets(data: bytes, formulas: bool) -> list[Any]:
    from openpyxl import load_workbook

    sheets = load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs record a wrong extent
    return sheets


def _put_results(grid: list[list[Any]], formulas: Sequence[Any], results: Any, placeholders: bool) -> bool:
    """Put saved results in place of formulas. Returns whether they are all 0, as a script leaves them."""
    saved = list(results.iter_rows())
    for cell in formulas:
        result = saved[cell.row - 1][cell.column - 1]
        lacking = placeholders or (result.value is None and result.data_type == "n")
        grid[cell.row - 1][cell.column - 1] = (
            Uncomputed(f"the formula in {cell.coordinate}") if lacking else _value(result)
        )
    return all(grid[cell.row - 1][cell.column - 1] == 0 for cell in formulas)


def _struck_out(cells: Sequence[Sequence[Any]]) -> list[str]:
    """The rows whose first cell is."""
    firsts = (next((cell for cell in row if cell.value is not None), None) for row in cells)
    return [f"row {cell.row}" for cell in firsts if cell is not None and cell.has_style and cell.font.strike]


def _sheets(data: bytes, archive: ZipFile) -> dict[str, RawSheet]:
    # Read from the file, since openpyxl reports fullCalcOnLoad as set where it is absent.
    parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
    calculation = {
        key: value
        for name in parts
        for _, one in _elements(archive.read(name), b"calcPr")
        for key, value in one.items()
    }
    sheets = {}
    results: list[Any] = []
    for position, sheet in enumerate(_worksheets(data, formulas=True)):
        cells = list(sheet.iter_rows())
        grid = [list(map(_value, row)) for row in cells]
        remarks = (
            [] if sheet.sheet_state == "visible" else ["the sheet is hidden, and was read like the rest"]
        )
        if struck := _struck_out(cells):
            remarks.append(
                f"what is struck out was read like the rest ({listed(struck, 5)}); delete it to leave it out"
            )
        if formulas := [cell for row in cells for cell in row if cell.data_type == "f"]:
            results = results or _worksheets(data, formulas=False)
            if _put_results(grid, formulas, results[position], calculation.get("fullCalcOnLoad") in _TRUE):
                remarks.append(f"every formula's saved result is 0. If that is wrong: {RECALCULATE}")
            elif calculation.get("calcMode") == "manual":
                remarks.append(
                    f"formulas are calculated only on request, so may be out of date. {RECALCULATE}"
                )
        sheets[sheet.title] = _sheet(grid, archive.read(sheet._worksheet_path), remarks)
    return sheets


def read_sheets(data: bytes, source: str) -> dict[str, RawSheet]:
    """The sheets that are not empty, by name."""
    try:
        with ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            check_limit("bytes in a file", sum(part.file_size for part in archive.infolist()), source)
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which hold no data
            return {name: sheet for name, sheet in _sheets(data, archive).items() if sheet.rows}
    except _DAMAGE:
        cause = "this is not an Excel workbook, or it is damaged"
        raise InputError(cause, "Save it again as .xlsx, or unpack it if it is an archive", source) from None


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
            cause = f"no sheet called {quoted(wanted)} has a table"
            raise InputError(cause, suggestion(wanted, sheets), source)
        return list(sheets)[position]

    def promise(name: str) -> tuple[int, int]:
        rows = sheets[name].rows
        return max(expected_count(cells, expect) for _, cells in rows[:ROWS_SEARCHED]), len(rows)

    return max(sheets, key=promise)
