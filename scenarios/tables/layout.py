"""Where a table sits among a file's rows: its header below any title, and its body without empty rows."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import zip_longest
from typing import Any

from scenarios.limits import check_limit
from scenarios.names import fold_key, quoted
from scenarios.problems import InputError
from scenarios.tables.cells import cell_text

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


def title_notes(titles: Sequence[Row], source: str) -> list[str]:
    if not titles:
        return []
    (first,) = row_texts(titles[:1])
    extent = "a line" if len(titles) == 1 else f"{len(titles)} lines"
    return [f"{source}: skipped {extent} above the header, beginning {quoted(first)}."]


def empty_file(source: str) -> InputError:
    return InputError("there is no table here", "Add a header and rows, or remove it", source)


def _is_side_note(cells: Sequence[object], width: int) -> bool:
    """Cells past the header's `width` may be a column without its header, unless they stand apart or are words."""
    first = cell_text(cells[width])
    return not first or bool(re.search(r"[^\W\d_]{2,}\W+\w", first)) or first.isalpha()


def without_side_notes(
    header: Row, body: Sequence[Row], source: str, notes: list[str], widest: float = math.inf
) -> tuple[list[Row], tuple[str, ...]]:
    """The rows less what stands to the right of the table, and that text.

    A row of more than `widest` cells is left alone: in CSV it has more likely lost its quotes.
    """
    width = reach(header[1])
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


def body_columns(header: Row, body: Sequence[Row], source: str, blank: object) -> tuple[list, list[Sequence]]:
    """The headers and the columns under them, but for any column with neither header nor cells."""
    check_limit("rows in a table", len(body), source)
    width = reach(header[1])
    for number, cells in body:
        if len(cells) > width and reach(cells) > width:
            raise InputError(
                f"the row has {reach(cells)} cells, but the header (row {header[0]}) has {width}",
                "Give every column a header, and put quotes around a cell that holds the separator",
                source,
                number,
            )
    columns = zip_longest(header[1][:width], *(cells[:width] for _, cells in body), fillvalue=blank)
    kept = [column for column in columns if any(map(cell_text, column))]
    return [column[0] for column in kept], [column[1:] for column in kept]
