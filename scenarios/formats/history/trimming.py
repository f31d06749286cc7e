"""What lies around a history's rows: a missing header, a row of units, repeated headers and a footer."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from scenarios.names import quoted
from scenarios.tables.cells import RawTable
from scenarios.tables.time_columns import DATE, NUMBER, column_kinds, is_issue_time, looks_like
from scenarios.tables.times import are_times
from scenarios.tables.totals import mentions_total

_MOST_LINES = 30  # of remarks, above or below the rows


def trimmed(table: RawTable) -> RawTable:
    table = _with_header(table)
    kinds = column_kinds(table, 2 * _MOST_LINES + 1)
    dates = [header for header, kind in kinds.items() if kind == DATE and not is_issue_time(header)]
    if not dates:
        return table
    cells = table.text(dates[0])
    above = _remarks(table, cells, range(len(table))[:_MOST_LINES])
    below = _remarks(table, cells, range(len(table))[::-1][:_MOST_LINES])[::-1]
    repeated = [row for row, cell in enumerate(cells) if cell == dates[0] != ""]
    for rows, where in (
        (above, "below the header"),
        (below, "at the end"),
        (repeated, "of repeated headers"),
    ):
        if rows:
            extent = "a line" if len(rows) == 1 else f"{len(rows)} lines"
            first = " ".join(filter(None, table.row(rows[0])))
            table.notes.append(f"{table.source}: left out {extent} {where}, beginning {quoted(first)}.")
    if not (above or below or repeated):
        return table
    headers = list(table.columns)
    for row in above:  # a row of units, or the second row of a header
        for place, cell in enumerate(table.row(row)):
            if cell and not looks_like(NUMBER, cell):
                headers[place] = f"{headers[place]} [{cell.strip('[]()')}]"
    kept = np.delete(np.arange(len(table)), above + below + repeated).tolist()
    return replace(table.part(kept), columns=tuple(headers))


def _remarks(table: RawTable, time_cells: Sequence[str], rows: range) -> list[int]:
    """The first of these rows, as long as they have no time. A mistyped time beside values is no remark."""
    found, is_sparse = [], time_cells.count("") > len(time_cells) / 3  # as with a date once a day
    for row, is_time in zip(rows, are_times(pa.array([time_cells[row] for row in rows])), strict=True):
        if is_sparse and not time_cells[row] and not mentions_total(" ".join(table.row(row))):
            is_time = sum(cell[:1].isdigit() for cell in table.row(row)) > 1
        if is_time or (time_cells[row][:1].isdigit() and sum(map(bool, table.row(row))) > 1):
            break
        found.append(row)
    return found


def _with_header(table: RawTable) -> RawTable:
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
