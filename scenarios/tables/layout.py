"""Where a table sits among a file's rows: its header below any title, and its body without empty rows."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from scenarios.limits import check_limit
from scenarios.names import fold_key, quoted
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable, cell_text, headers_of, row_numbers
from scenarios.tables.times import are_times

Row = tuple[int, Sequence[Any]]  # its number in the file, and its cells
ROWS_SEARCHED = 100


def reach(cells: Sequence[object]) -> int:
    """The count of cells up to the last that is filled."""
    count = len(cells)
    while count and not cell_text(cells[count - 1]):
        count -= 1
    return count


def expected_count(cells: Sequence[object], expect: Collection[str]) -> int:
    return len({fold_key(cell_text(cell)) for cell in cells}.intersection(expect)) if expect else 0


def header_position(rows: Sequence[Row], expect: Collection[str]) -> int:
    """Among filled rows: the first with the most expected names, else the first as wide as most."""
    searched = [cells for _, cells in rows[:ROWS_SEARCHED]]
    counts = []
    for cells in searched:
        counts.append(expected_count(cells, expect))
        if counts[-1] in (len(expect), max(len(cells), 2)):  # no later row can be a better header
            break
    if max(counts):
        return counts.index(max(counts))
    reaches = Counter(reach(cells) for cells in searched)
    width = max((count > 1, rows, count) for count, rows in reaches.items())[2]
    for position, cells in enumerate(searched):
        if reach(cells) >= width and sum(map(bool, map(cell_text, cells))) >= width - 1:
            return position
    return 0


def row_texts(rows: Sequence[Row]) -> tuple[str, ...]:
    return tuple(" ".join(filter(None, map(cell_text, cells))) for _, cells in rows)


def empty_file(source: str) -> InputError:
    return InputError("there is no table here", "Add a header and rows, or remove it", source)


def _is_side_note(cells: Sequence[object], width: int) -> bool:
    """Cells past the header's `width` may be a column without its header, unless they stand apart or are words."""
    first = cell_text(cells[width])
    return not first or bool(re.search(r"[^\W\d_]{2,}\W+\w", first)) or first.isalpha()


def _without_side_notes(
    width: int, body: Sequence[Row], source: str, notes: list[str], widest: float
) -> tuple[list[Row], tuple[str, ...]]:
    """The rows less what stands to the right of the table, and that text.

    A row of more than `widest` cells is left alone: in CSV it has more likely lost its quotes.
    """
    beside = {
        number: cells[width:]
        for number, cells in body
        if width < len(cells) <= widest and reach(cells) > width and _is_side_note(cells, width)
    }
    if not beside:
        return list(body), ()
    texts = row_texts(list(beside.items()))
    notes.append(
        f"{source}: left out what stands to the right of the table, under no header, in {len(beside)} of its rows "
        f"(first row {min(beside)}: {quoted(texts[0])})."
    )
    rows = ((number, cells[:width] if number in beside else cells) for number, cells in body)
    return [row for row in rows if reach(row[1])], texts


def below_titles(titles: Sequence[Row], source: str, notes: Sequence[str], delimiter: str | None) -> RawTable:
    """A table that has no columns yet, and knows what stands above its header."""
    table = RawTable(source, (), row_numbers([]), [], list(notes), delimiter, row_texts(titles))
    if titles:
        extent = "a line" if len(titles) == 1 else f"{len(titles)} lines"
        table.notes.append(
            f"{source}: skipped {extent} above the header, beginning {quoted(table.asides[0])}."
        )
    return table


def with_body(table: RawTable, header: Row, body: Sequence[Row]) -> RawTable:
    """The table with the columns under this header, but for any that has neither header nor cells."""
    check_limit("rows in a table", len(body), table.source)
    width, is_text = reach(header[1]), table.delimiter is not None
    widest = len(header[1]) if is_text else math.inf
    body, beside = _without_side_notes(width, body, table.source, table.notes, widest)
    if is_text and (short := [number for number, cells in body if len(cells) < width]):
        table.notes.append(
            f"{table.source}: {len(short)} of its rows (first row {short[0]}) end early; "
            "their last cells were taken as empty."
        )
    for number, cells in body:
        if len(cells) > width and reach(cells) > width:
            cause = f"the row has {reach(cells)} cells, but the header (row {header[0]}) has {width}"
            remedy = "Give every column a header, and put quotes around a cell that holds the separator"
            raise InputError(cause, remedy, table.source, number)
    columns = zip_longest(
        header[1][:width], *(cells[:width] for _, cells in body), fillvalue="" if is_text else None
    )
    kept = [column for column in columns if any(map(cell_text, column))]
    return replace(
        table,
        columns=headers_of([column[0] for column in kept]),
        rows=row_numbers([number for number, _ in body]),
        cells=[pa.array(column[1:], pa.string()) if is_text else column[1:] for column in kept],
        asides=table.asides + beside,
    )


def with_header(table: RawTable) -> RawTable:
    """Where the header is a row of data, it goes back among the rows."""
    dated = are_times(pa.array(table.columns))
    if not len(table) or not (dated & are_times(pa.array(table.row(0)))).any():
        return table
    names = tuple(f"column {place}" for place in range(1, len(table.columns) + 1))
    table.notes.append(f"{table.source}: it has no header, so its columns are called 'column 1' and so on.")
    first = ["" if header.startswith("column ") else header for header in table.columns]
    cells = [_after(cell, column) for cell, column in zip(first, table.cells, strict=True)]
    return replace(table, columns=names, rows=np.append(table.rows[0] - 1, table.rows), cells=cells)


def _after(first: str, cells: Any) -> Any:
    if isinstance(cells, pa.Array):
        return pa.concat_arrays([pa.array([first], cells.type), cells])
    with suppress(ValueError):
        return [float(first), *cells]
    return [first, *cells]
