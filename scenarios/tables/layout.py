"""Where a table sits among a file's rows: its header below any title, and its body without empty rows."""

from __future__ import annotations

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
    counts = [expected_count(cells, expect) for cells in searched]
    if max(counts):
        return counts.index(max(counts))
    reaches = Counter(reach(cells) for cells in searched)
    width = max((count > 1, rows, count) for count, rows in reaches.items())[2]
    filled = [sum(bool(cell_text(cell)) for cell in cells) for cells in searched]
    wide = (n for n, cells in enumerate(searched) if reach(cells) >= width and filled[n] >= width - 1)
    return next(wide, 0)


def title_notes(titles: Sequence[Row], source: str) -> list[str]:
    if not titles:
        return []
    first = " ".join(filter(None, map(cell_text, titles[0][1])))
    extent = "a line" if len(titles) == 1 else f"{len(titles)} lines"
    return [f"{source}: skipped {extent} above the header, beginning {quoted(first)}."]


def empty_file(source: str) -> InputError:
    return InputError("there is no table here", "Add a header and rows, or remove it", source)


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
