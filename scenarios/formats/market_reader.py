"""A market from the tables of a folder or a workbook, as people keep them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import pandas as pd

from scenarios.formats.market_files import CLOCK, YOUNG_KEYS
from scenarios.limits import check_limit
from scenarios.market.assembly import Frames
from scenarios.market.build import assembled, with_notes
from scenarios.market.changes import CHANGE_COLUMNS, Changes
from scenarios.market.hourly import TIME
from scenarios.market.labels import LABELLED_TABLES, belongs_to_units
from scenarios.market.model import Market
from scenarios.market.remarks import ReadingNote, overridden_cell_notes
from scenarios.market.schema import SERIES_KEYS, TABLE_KEYS, TABLES, Column, Settings, Table, is_read
from scenarios.names import fold_key, locate, misspelling_of, tidy
from scenarios.problems import InputError, InputErrors, Mistakes
from scenarios.tables.cells import RawTable, data_headers, sourced_frame
from scenarios.tables.clutter import check_cells, less_side_columns, tidy_listing
from scenarios.tables.frames import match_columns

TableReader = Callable[[Collection[str]], RawTable]  # takes the column names to expect
_PREFERRED = {"quantity": Column("text", "of the name"), "value": Column("number", "of it", "MW")}
_LISTINGS = (*TABLES, "buses", "preferred_dispatch")  # the tables with a row for each name


class Base(NamedTuple):
    """The market that a case changes."""

    market: Market
    spelling: str  # as the case names it


@dataclass(frozen=True)
class Stored:
    """What a folder or a workbook holds."""

    readers: Mapping[str, TableReader]  # keyed by TABLE_KEYS and SERIES_KEYS
    settings: Settings
    format: int
    import_notes: Sequence[str]
    unread: str  # its other files or sheets, for a message
    suffix: str  # of a table's name: .csv in a folder
    mistakes: Mistakes  # those found in its settings
    base: Base | None = None

    def columns(self, key: str) -> dict[str, Column]:
        """Of one of the _LISTINGS."""
        if key == "preferred_dispatch":
            return Table.columns() | _PREFERRED
        return TABLES.get(key, Table).columns(self.format) | (CHANGE_COLUMNS if self.base else {})

    def names_in_base(self, key: str) -> Sequence[str]:
        if self.base is None or key not in (*TABLES, "buses"):
            return ()
        return self.base.market.buses if key == "buses" else getattr(self.base.market, key).name


def _listing_frame(of_table: str, table: RawTable, stored: Stored) -> pd.DataFrame:
    columns, headers = stored.columns(of_table), data_headers(table)
    check_limit("labels in a table", sum(fold_key(header) not in columns for header in headers), table.source)
    table = table.part(columns=range(len(table.columns) - len(headers), len(table.columns)))
    table = less_side_columns(table, (), with_comments=of_table not in LABELLED_TABLES)
    known = [header for header in table.columns if fold_key(header) in columns]
    keys = dict(zip(known, match_columns(known, columns, table.origin), strict=True))
    # A flag is read as text, since people write it as a word.
    units = {
        header: columns[key].unit
        for header, key in keys.items()
        if columns[key].kind == "number" and not columns[key].is_flag
    }
    placed = [header for header, key in keys.items() if key == "name"]
    placed += [header for header, key in keys.items() if columns[key].kind == "bus" or key == "buyer"]
    table = tidy_listing(table, units, placed, known, stored.names_in_base(of_table))
    check_cells(table, units)
    # Labels are text, so they have no say in what the decimal mark is.
    read = table.part(columns=[at for at, header in enumerate(table.columns) if header in keys])
    cells: dict[str, Any] = {}
    for header, key in keys.items():
        with stored.mistakes.gathering(f"{of_table}.{key}" if of_table in TABLES else of_table):
            cells[key] = read.numbers(header) if header in units else read.text(header)
    return sourced_frame(
        table, cells | {header: table.text(header) for header in table.columns if header not in keys}
    )


def _correlation_frame(table: RawTable) -> pd.DataFrame:
    # With its corner empty, a column called `name` is a farm's.
    labels = (table.find("name") if table.columns[0] else None) or table.columns[0]
    headers = list(table.columns)
    headers.remove(labels)
    return sourced_frame(table, {header: table.numbers(header) for header in headers}, table.text(labels))


def _frame(key: str, read: TableReader, frames: Frames, stored: Stored) -> tuple[pd.DataFrame, RawTable]:
    """`frames` are those read before it."""

    def names_in(key: str) -> list[str]:
        own = () if (frame := frames.get(key)) is None else frame.get("name", ())
        in_base = stored.names_in_base(key)
        return [*in_base, *compress(map(tidy, own), locate(list(map(tidy, own)), in_base) < 0)]

    if key in _LISTINGS:
        return _listing_frame(key, table := read(stored.columns(key)), stored), table
    if key in SERIES_KEYS:
        from scenarios.formats.series import series_frame

        return series_frame(
            table := read((TIME,)), key, names_in(key.partition(".")[0]), stored.settings
        ), table
    if key == "correlation":
        return _correlation_frame(table := read(())), table
    table = read(names_in("renewables"))
    return sourced_frame(table, {header: table.numbers(header) for header in data_headers(table)}), table


def _is_stray(table: RawTable, columns: Mapping[str, Column]) -> bool:
    """Whether a table has columns that the one of its name cannot have, and none like the numbers of that."""
    numbers = [name for name, column in columns.items() if column.kind == "number"]
    return any(fold_key(header) not in columns for header in data_headers(table)) and not any(
        misspelling_of(header, numbers) or belongs_to_units(header) for header in table.columns
    )


def _frames(stored: Stored, notes: list[str]) -> dict[str, pd.DataFrame]:
    frames, mistakes = dict[str, pd.DataFrame](), stored.mistakes
    for key, since in (TABLE_KEYS | SERIES_KEYS).items():
        if key not in stored.readers:
            continue
        if not is_read(since, stored.format):
            notes.append(
                f"Left out {key}{stored.suffix}, which format {stored.format} does not have. "
                f"Set format = {since} to have it read."
            )
            continue
        if key in SERIES_KEYS and not mistakes.has_read(key.partition(".")[0], CLOCK):
            mistakes.unread.add(key)
            continue
        with mistakes.gathering(key):
            columns = stored.columns(key)
            is_too_young = key in YOUNG_KEYS and stored.format < since
            if is_too_young and _is_stray(table := stored.readers[key](columns), columns):
                notes.append(
                    f"{table.source}: left out, as its columns are not those of a market's {key}. "
                    f"If it is meant as that table, set format = {since} to see what it lacks."
                )
                continue
            frames[key], table = _frame(key, stored.readers[key], frames, stored)
            notes += table.notes
    return frames


def _with_unread(error: InputError, stored: Stored) -> InputError:
    """What is missing may be in a file or sheet of another name."""
    absent = [key + stored.suffix for key in ("renewables", "lines") if key not in stored.readers]
    if not stored.unread or not (
        absent or error.cause.endswith((" is empty", " is missing")) or " among " in error.cause
    ):
        return error
    lacking = f"the market has no {' or '.join(absent)}, and " if absent else ""
    remedy = (
        f"{error.remedy}. Note that {lacking}{stored.unread} went unread: rename what belongs to the market"
    )
    return InputError(error.cause, remedy, error.file, error.row)


def _read_case(stored: Stored, base: Base, own: Mapping[str, pd.DataFrame], found: list[str]) -> Market:
    stored.mistakes.refuse()
    frames = Changes(base.market, base.spelling, stored.settings, found).frames_with(own, stored.mistakes)
    notes = [*base.market.notes, *stored.import_notes, *map(ReadingNote, found)]
    # Verbatim, since the base's own reader has already said which of its rows are totals.
    market = assembled(frames, stored.settings, notes, stored.mistakes, True, stored.format)
    if stored.settings.hours == base.market.settings.hours:
        return replace(market, long_day_note=base.market.long_day_note)
    return with_notes(market, [note for note in market.notes if note != base.market.long_day_note])


def read_market(stored: Stored, notes: Sequence[str], verbatim: bool = False) -> Market:
    """`notes` are those made in finding the tables. For `verbatim`, see `build_market`."""
    found = list(notes)
    frames = _frames(stored, found)
    if stored.base is not None:
        return _read_case(stored, stored.base, frames, found)
    all_notes = [*stored.import_notes, *map(ReadingNote, found)]
    try:
        market = assembled(frames, stored.settings, all_notes, stored.mistakes, verbatim, stored.format)
    except InputErrors as error:
        raise InputErrors([_with_unread(error.errors[0], stored), *error.errors[1:]]) from None
    except InputError as error:
        raise _with_unread(error, stored) from None
    return with_notes(market, [*market.notes, *map(ReadingNote, overridden_cell_notes(market))])
