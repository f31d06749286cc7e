"""RawTable: a file's cells under their headers, read as text, numbers or times on request."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.arrays import Floats, Ints
from scenarios.limits import check_limit
from scenarios.names import BLANKS, fold, locate, quoted, suggestion
from scenarios.problems import InputError
from scenarios.tables import numbers, times
from scenarios.tables.frames import Origin
from scenarios.tables.zones import time_zone

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


class ShownAs(float):
    """A workbook's number whose format shows it with a unit, such as % or kW."""

    unit: str


class ErrorCell(str):
    """A workbook's error value, such as #N/A."""


def escape_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_text(text: str) -> str:
    """Undo `escape_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def cell_text(cell: object) -> str:
    """A cell of a workbook or of JSON, as trimmed text."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, datetime):
        return cell.isoformat(" ")
    return "" if cell is None else str(cell).strip(BLANKS)


@dataclass(frozen=True, eq=False)
class RawTable:
    """A table as found in a file. A column is asked for by its header."""

    source: str
    columns: tuple[str, ...]  # the first column's header may be empty
    rows: Ints  # the row of the file, or the number of the JSON record
    cells: Sequence[pa.Array | Sequence[object]]  # by column: delimited text, or typed cells
    notes: list[str] = field(default_factory=list)  # grows as columns are read
    delimiter: str | None = None
    asides: tuple[str, ...] = ()  # text around the table that was passed over: titles and side notes

    def __post_init__(self) -> None:
        check_limit("rows in a table", len(self.rows), self.source)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def origin(self) -> Origin:
        return Origin(self.source, self.rows)

    def part(self, rows: Sequence[int] | None = None, columns: Sequence[int] | None = None) -> RawTable:
        """Some rows or columns, by position. The part adds to the same notes."""
        columns = range(len(self.columns)) if columns is None else columns
        cells: list[Any] = [self.cells[at] for at in columns]
        part = replace(self, columns=tuple(self.columns[at] for at in columns), cells=cells)
        if rows is None:
            return part
        cells = [one.take(row_numbers(rows)) if self.delimiter else [one[at] for at in rows] for one in cells]
        return replace(part, rows=self.rows[row_numbers(rows)], cells=cells)

    def row(self, position: int) -> list[str]:
        """One row's cells, as trimmed text."""
        columns: Sequence[Any] = self.cells
        return [
            cell_text(cells[position].as_py() if self.delimiter else cells[position]) for cells in columns
        ]

    def rows_matching(self, position: int, pattern: str) -> list[int]:
        """The positions of the rows whose text in one column holds a pattern."""
        return pc.indices_nonzero(pc.match_substring_regex(self._strings(position), pattern)).to_pylist()

    def find(self, name: str) -> str | None:
        """The header that is this name, letter case and stray spaces aside."""
        if name in self._positions:
            return name
        return next((header for header in self.columns if fold(header) == fold(name)), None)

    def text(self, column: str) -> list[str]:
        """Trimmed text, in which an empty cell is an empty string."""
        strings = self.strings(column)
        is_escaped = self.delimiter is not None and numbers.holds(strings, "'")
        return list(map(unescape_text, strings.to_pylist())) if is_escaped else strings.to_pylist()

    def strings(self, column: str) -> pa.Array:
        """`text` for a column that is to be parsed, and so holds nothing escaped."""
        return self._strings(self._position(column))

    def numbers(self, column: str, missing: Collection[str] = ()) -> Floats:
        """Floats, with NaN for an empty cell or a word in `missing`. Anything else unreadable is refused."""
        position = self._position(column)
        if self._is_plain_csv and not missing and (bare := numbers.plain(self.cells[position])) is not None:
            return bare
        strings = numbers.without_missing(self._number_strings(position), missing)
        mark = "." if self._is_plain_csv else numbers.decimal_mark(strings)
        if mark is None:
            mark = self._decimal_mark or numbers.assumed_mark(
                strings, self.delimiter, column, self.origin, self.notes
            )
        values = numbers.parse(strings, mark, column, self.origin)
        if self.delimiter is None:
            for row, cell in enumerate(self.cells[position]):
                if isinstance(cell, float):
                    values[row] = cell
        return values

    def times(self, column: str, timezone: str | None, day_first: bool | None = None) -> pd.DatetimeIndex:
        """Times in UTC. Those without an offset are on the clock of `timezone`, or in UTC if that is None."""
        return times.parse(self.strings(column), time_zone(timezone), day_first, self.origin, self.notes)

    @cached_property
    def _positions(self) -> dict[str, int | None]:
        """None for a header that several columns have."""
        positions: dict[str, int | None] = {}
        for position, header in enumerate(self.columns):
            positions[header] = None if header in positions else position
        return positions

    def _position(self, column: str) -> int:
        header = self.find(column)
        if header is None:
            raise self.origin.error(f"there is no column {quoted(column)}", suggestion(column, self.columns))
        position = self._positions[header]
        if position is None or (header != column and locate([column], self.columns)[0] < 0):
            raise self.origin.error(f"the column {quoted(header)} appears twice", "Keep one of them")
        return position

    def _strings(self, position: int) -> pa.Array:
        cells = self.cells[position]
        if self.delimiter is None:
            return pa.array(list(map(cell_text, cells)), pa.string())
        return pc.utf8_trim(cells, BLANKS)

    def _number_strings(self, position: int) -> pa.Array:
        """A typed number has no decimal mark to work out, so it is left out of the text."""
        if self.delimiter is not None:
            return self._strings(position)
        texts = ["" if isinstance(cell, float) else cell_text(cell) for cell in self.cells[position]]
        return pa.array(texts, pa.string())

    @cached_property
    def _is_plain_csv(self) -> bool:
        """Commas lie only between the cells, so a point marks decimals."""
        return self.delimiter == "," and not any(numbers.holds(cells, ",") for cells in self.cells)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the table's columns of numbers agree on."""
        return numbers.shared_mark(map(self._number_strings, range(len(self.columns))))


def headers_of(cells: Sequence[object]) -> tuple[str, ...]:
    """Trimmed headers. A column without one goes by its place, but for the first, which often has none."""
    texts = map(cell_text, cells)
    return tuple(text or (f"column {place}" if place > 1 else "") for place, text in enumerate(texts, 1))


def row_numbers(rows: Sequence[int]) -> Ints:
    return np.array(rows, dtype=np.int64)


def frame_table(frame: pd.DataFrame, source: str) -> RawTable:
    """A DataFrame, with its index if that has a name, as a table whose rows count from 1."""
    flat = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame
    if not len(flat.columns):
        raise InputError("the table has no columns", "Add them", source)
    cells = [column.astype(object).where(column.notna(), None).tolist() for _, column in flat.items()]
    return RawTable(source, headers_of(flat.columns), np.arange(1, len(flat) + 1), cells)


def sourced_frame(
    table: RawTable, cells: Mapping[str, Any], index: pd.Index | list[str] | None = None
) -> pd.DataFrame:
    frame = pd.DataFrame(cells, index=table.rows if index is None else index)
    frame.attrs = {"source": table.source} | ({} if index is None else {"rows": table.rows})
    return frame


def data_headers(table: RawTable) -> tuple[str, ...]:
    """The headers, but for the unnamed column of row numbers that pandas and R write."""
    if table.columns[0] == "" and all(map(str.isdecimal, table.text(""))):
        table.notes.append(f"{table.source}: left out the first column, which has row numbers and no header.")
        return table.columns[1:]
    return table.columns
