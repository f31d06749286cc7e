"""What people put among a table's numbers: units, headings, totals and notes. Each is checked, noted and left out."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta

import numpy as np
import pyarrow as pa

from scenarios.names import fold, listed, locate, quoted
from scenarios.problems import InputError
from scenarios.tables.cells import ErrorCell, RawTable, ShownAs
from scenarios.tables.frames import each_true
from scenarios.tables.layout import with_header
from scenarios.tables.time_columns import DATE, NUMBER, column_kinds, is_issue_time, looks_like
from scenarios.tables.times import are_times
from scenarios.tables.totals import is_summary, mentions_total, sums_the_rest
from scenarios.tables.units import (
    is_spelling_of,
    is_unit,
    refuse_mixed_currencies,
    refuse_other_scale,
    states_unit,
)

Units = Mapping[str, str]  # by header, of the columns of numbers
_NOTE, _TOTAL, _HEADER_AGAIN = "a heading or note", "a total or summary", "the header again"
_ROWS_WITH_UNITS = 3
_MOST_REMARKS = 30  # above or below a history's rows
_TIMES = (date, datetime, time, timedelta)
_NUMBER = re.compile(r"\W*(?:\d[\d\W]*(?:e\W?\d+)?|inf(?:inity)?)", re.IGNORECASE)
_TIME_LIKE = re.compile(r"\D{0,11}\d.*\d[:./-]\d|\d")
_WORDED = r"[^\x00-\x40]{2}|^\D*$"
_UNHEADED = re.compile(r"column \d+")
_COMMENTS = re.compile(r"notes?|comments?|remarks?|kommentare?|bemerkung(?:en)?|commentaires?")


def _refuse_unit(table: RawTable, header: str, stated: str, unit: str, position: int) -> InputError:
    wanted = f"a plain number {'' if unit.startswith('per') else 'of '}{unit}" if unit else "a share of 1"
    cause = f"the column {quoted(header)} is given in {quoted(stated)}, but is read as {wanted}"
    return table.origin.error(cause, "Convert its numbers, and then correct or remove that unit", position)


def check_cells(table: RawTable, units: Units) -> None:
    """Refuse a workbook's error values, and numbers that a format or a title gives in another unit."""
    for text in table.asides if units else ():
        refuse_other_scale(text, table.origin)
    for header, cells in zip(table.columns, table.cells, strict=True):
        if table.delimiter is not None or not {ErrorCell, ShownAs, *_TIMES}.intersection(map(type, cells)):
            continue
        for position, cell in enumerate(cells):
            place = f"in the column {quoted(header)}"
            if isinstance(cell, ErrorCell):
                cause = f"{quoted(cell)} {place} is a spreadsheet's error"
                raise table.origin.error(cause, "Mend its formula, or empty the cell", position)
            if (unit := units.get(header)) is None:
                continue
            if isinstance(cell, _TIMES):
                remedy = "Format the cell as a number, and type it again"
                raise table.origin.error(f"the date or time {cell} {place} is not a number", remedy, position)
            if not isinstance(cell, ShownAs) or (cell.unit == "%" and unit in ("", "per unit")):
                continue
            if cell.unit == "%":
                remedy = f"Format the cell as a number, and write the amount itself ({unit})"
                raise table.origin.error(f"'{100 * cell:g}%' {place} is a percentage", remedy, position)
            if not is_spelling_of(cell.unit, unit):
                raise _refuse_unit(table, header, cell.unit, unit, position)


def _states_units(table: RawTable, position: int, units: Units) -> bool:
    """Whether a row holds units in place of numbers. They must be the ones that the columns are read in."""
    row = table.row(position)
    stated = {
        header: text for header, text in zip(table.columns, row, strict=True) if header in units and text
    }
    if any(map(_NUMBER.fullmatch, (text for header, text in stated.items() if text != header))):
        return False
    stated = {header: text for header, text in stated.items() if fold(text) != fold(header)}
    is_ruled = not any(re.search(r"\w", text) for text in row)  # dashes, for no unit
    if not (
        is_ruled or any(is_unit(text) or states_unit(text, units[header]) for header, text in stated.items())
    ):
        return False
    for header, text in stated.items():
        if not is_spelling_of(text, units[header]):
            raise _refuse_unit(table, header, text, units[header], position)
    refuse_mixed_currencies(stated.values(), table.origin, position)
    return True


def _less_clutter(table: RawTable, units: Units | None, kinds: Mapping[int, str | None]) -> RawTable:
    """The one pass that drops rows. `kinds` says, by position, what each suspect row is, if it is no data.

    Without `units`, any unit may be stated, and none is checked here.
    """
    dropped: dict[str, list[int]] = {}
    for at in sorted({*range(min(len(table), _ROWS_WITH_UNITS)), *kinds}):
        row, kind = table.row(at), kinds.get(at)
        if units is not None and _states_units(table, at, units):
            kind = "units"
        elif (
            units and at in kinds and len(row) > 1 and list(map(fold, row)) == list(map(fold, table.columns))
        ):
            kind = _HEADER_AGAIN
        elif units is not None and kind:
            refuse_other_scale(" ".join(filter(None, row)), table.origin, at)
        if kind:
            dropped.setdefault(kind, []).append(at)
    for kind, positions in dropped.items():
        first = " ".join(filter(None, table.row(positions[0])))
        rows = ("row " if len(positions) == 1 else "rows ") + listed(list(map(str, table.rows[positions])), 5)
        table.notes.append(f"{table.source}: left out {rows} as {kind} ({quoted(first)}).")
    gone = [at for positions in dropped.values() for at in positions]
    return table.part(np.delete(np.arange(len(table)), gone).tolist()) if gone else table


def less_side_columns(table: RawTable, wanted: Collection[str], with_comments: bool) -> RawTable:
    """The table without columns that are not `wanted` and have no header and no numbers, or are comments."""
    dropped = []
    for at, header in enumerate(table.columns):
        is_comment = with_comments and header not in wanted and _COMMENTS.fullmatch(fold(header))
        if header in wanted or not (is_comment or _UNHEADED.fullmatch(header)):
            continue
        texts = list(filter(None, table.part(columns=[at]).text(header)))
        if is_comment or not any(map(_NUMBER.fullmatch, texts)):
            refuse_other_scale("; ".join(texts), table.origin)
            table.notes.append(
                f"{table.source}: left out {quoted(header)}, which holds notes ({quoted('; '.join(texts))})."
            )
            dropped.append(at)
        else:
            cause = f"{header} holds numbers, but has no header"
            raise table.origin.error(cause, "Give it one, or remove it")
    kept = [at for at in range(len(table.columns)) if at not in dropped]
    return table.part(columns=kept) if dropped else table


def tidy_listing(
    table: RawTable,
    units: Units,
    key_headers: Sequence[str],
    known: Collection[str],
    real: Collection[str] = (),
) -> RawTable:
    """A table with a row for each name. Its `key_headers` are the name's and the buses', which every real row fills.

    In a case, a row that changes one of the base's needs no bus. Those names are the `real` ones.
    """
    keys = [table.text(header) for header in key_headers]
    suspects = {
        at for at, cells in enumerate(zip(*keys, strict=True)) if not all(cells) or cells[0] == key_headers[0]
    }
    suspects -= set(each_true(locate(keys[0], list(real)) >= 0)) if real and keys else set()

    def kind_of(at: int) -> str | None:
        if len(keys) < 2 or (keys[0][at] and keys[1][at]):
            return None
        cells = {
            header: text
            for header, text in zip(table.columns, table.row(at), strict=True)
            if text and header in known
        }
        words = [text for header, text in cells.items() if header not in units]
        if len(cells) <= 1 and not any(map(_NUMBER.fullmatch, cells.values())):
            return _NOTE
        return _TOTAL if words and is_summary(words[0], keys[1]) else None

    return _less_clutter(table, units, {at: kind_of(at) for at in suspects})


def _holds_the_sums(table: RawTable, position: int, units: Units) -> bool:
    try:
        return any(sums_the_rest(table.numbers(header))[position] for header in units)
    except InputError:
        return False


def tidy_series(table: RawTable, units: Units) -> RawTable:
    """A table with a row for each time. The columns that have no `units` tell the time."""
    clock = [at for at, header in enumerate(table.columns) if header not in units][:2]
    # Most times have no word in them, so few rows need a closer look.
    worded = {row for at in clock if units and len(table) for row in table.rows_matching(at, _WORDED)}
    clocks = table.part(columns=clock)
    stamps = {at: clocks.row(at) for at in worded}
    suspects = {
        at
        for at, stamp in stamps.items()
        if not _TIME_LIKE.match(stamp[0]) or mentions_total(" ".join(stamp))
    }

    def kind_of(at: int) -> str | None:
        stamp = stamps[at]
        if any(mentions_total(text) or is_summary(text) for text in stamp):
            return _TOTAL
        if not any(
            text for header, text in zip(table.columns, table.row(at), strict=True) if header in units
        ):
            return _NOTE
        is_end = at in (0, len(table) - 1) and len(table) > 2
        return _TOTAL if is_end and _holds_the_sums(table, at, units) else None

    # In a row of units, what stands under the times is their clock.
    said = [
        " ".join(stamps[at])
        for at in sorted(suspects)
        if at < _ROWS_WITH_UNITS and _states_units(table, at, units)
    ]
    table = replace(table, asides=(*table.asides, *(f"times in {text}" for text in said)))
    return _less_clutter(table, units, {at: kind_of(at) for at in suspects})


def tidy_history(table: RawTable) -> RawTable:
    """A publisher's table of times, whose columns and units are not yet known."""
    table = with_header(table)
    kinds = column_kinds(table, 2 * _MOST_REMARKS + 1)
    dates = [header for header, kind in kinds.items() if kind == DATE and not is_issue_time(header)]
    if not dates:
        return table
    cells, rows, headers = table.text(dates[0]), range(len(table)), list(table.columns)
    above, below = (_remarks(table, cells, ends[:_MOST_REMARKS]) for ends in (rows, rows[::-1]))
    for row in above:  # a row of units, or the second row of a header
        for place, cell in enumerate(table.row(row)):
            if cell and not looks_like(NUMBER, cell):
                headers[place] = f"{headers[place]} [{cell.strip('[]()')}]"
    repeated = {row: _HEADER_AGAIN for row, cell in enumerate(cells) if cell == dates[0] != ""}
    return replace(
        _less_clutter(table, None, dict.fromkeys(above + below, _NOTE) | repeated), columns=tuple(headers)
    )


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
