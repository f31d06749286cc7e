"""From paths to tables: folders and zip archives opened, and files with the same columns and role read as one."""

import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from zipfile import BadZipFile, ZipFile, is_zipfile

import numpy as np
import pandas as pd
import pyarrow as pa

from scenarios.arrays import Flags, Floats, Ints
from scenarios.formats.folder import SERIES_FOLDER, is_market_folder
from scenarios.formats.history.selection import Selection
from scenarios.formats.history.words import FORECAST, MEASURED, choices, matching, role_of
from scenarios.limits import check_limit
from scenarios.market.schema import ACTUAL, SERIES_KEYS
from scenarios.names import fold, listed, quoted
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable
from scenarios.tables.clutter import tidy_history
from scenarios.tables.counted import Counted, whole_numbers
from scenarios.tables.files import read_table
from scenarios.tables.frames import Origin
from scenarios.tables.time_columns import (
    ENDS_BY_CUSTOM,
    NUMBER,
    TimeColumns,
    column_kinds,
    count_of,
    find_time_columns,
    looks_like,
)
from scenarios.tables.timeline import BY_OFFSETS, Timeline, read_timeline
from scenarios.tables.times import Hints, has_clock
from scenarios.tables.xlsx import IN_SHEET
from scenarios.wind.fitted_market import FORECASTS

FILE = "file"  # a column that every table has, holding the name of its file or sheet
_CELLS_SAMPLED = 200
_MISSING_WORDS = (
    *("-", "--", "---", "\u2013", "\u2014", "?", "\\n", "nan", "null", "nil", "none", "missing", "no data"),
    *("na", "n/a", "n.a.", "n/e", "nd", "n/d", "n.d.", "k.a.", "n.v.", "#n/a", "#na", "#n/d", "#nv"),
)
_SUFFIXES = (".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".xlsx", ".xlsm")


@dataclass(frozen=True, eq=False)
class _JoinedOrigin(Origin):
    tables: Sequence[RawTable] = ()

    def error(self, cause: str, remedy: str, position: int | None = None) -> InputError:
        for table in self.tables:
            if position is None or position < len(table):
                break
            position -= len(table)
        return table.origin.error(cause, remedy, position)


@dataclass(frozen=True, eq=False)
class Batch:
    tables: Sequence[RawTable]
    names: Sequence[str]  # of each table, for the column FILE
    role: str | None
    selection: Selection
    _texts: dict[str, pd.Series] = field(default_factory=dict)
    _timelines: dict[tuple[TimeColumns, Hints], Timeline] = field(default_factory=dict)

    def __len__(self) -> int:
        return sum(map(len, self.tables))

    @cached_property
    def origin(self) -> Origin:
        more = f" and {len(self.tables) - 1:,} more" if len(self.tables) > 1 else ""
        return _JoinedOrigin(self.tables[0].source + more, tables=self.tables)

    def error(self, cause: str, remedy: str, position: int | None = None) -> InputError:
        return self.origin.error(cause, remedy, position)

    def find(self, column: str) -> str | None:
        found = self.tables[0].find(column)
        return FILE if found is None and column.lower() == FILE else found

    def text(self, column: str) -> pd.Series:
        if column not in self._texts:
            cells = (
                [name] * len(table) if table.find(column) is None else table.text(column)
                for table, name in zip(self.tables, self.names, strict=True)
            )
            self._texts[column] = pd.Series([cell for part in cells for cell in part], dtype=object)
        return self._texts[column]

    def numbers(self, column: str) -> Floats:
        try:
            return np.concatenate([table.numbers(column, self._missing) for table in self.tables])
        except InputError as error:
            if not error.cause.endswith("is not a number"):
                raise
            remedy = "Write a plain number; or if it stands for a missing value, pass it to --missing"
            raise InputError(error.cause, remedy, error.file, error.row) from None

    @cached_property
    def _missing(self) -> frozenset[str]:
        return frozenset([*_MISSING_WORDS, *(word.strip().lower() for word in self.selection.missing)])

    @cached_property
    def kinds(self) -> dict[str, str]:
        return column_kinds(self.tables[0], _CELLS_SAMPLED, self._missing)

    def columns_of(self, kind: str) -> list[str]:
        """Without those that tell the time, even if the time is read from another."""
        found = [
            name for name, one in self.kinds.items() if one == kind and name not in self.time_columns.names
        ]
        return [name for name in found if kind != NUMBER or not self._counts_time(name)]

    def _counts_time(self, column: str) -> bool:
        return count_of(column) is not None and not np.isnan(whole_numbers(self._cells(column))).any()

    @cached_property
    def time_columns(self) -> TimeColumns:
        asked = [matching(name, self.kinds) for name in self.selection.time]
        named = [found[0] for found in asked if len(found) == 1]
        kinds = {name: kind for name, kind in self.kinds.items() if name != self.issue_column_asked}
        found = find_time_columns(kinds, self._cells, self.origin, self.selection.hints("").remedies, named)
        dates = self.text(found.date[0])
        if found.clock is None and (dates == "").mean() > 0.5 and not has_clock(self._cells(found.date[0])):
            remedy = (
                f"Pass --time {choices(found.date)}, and a second --time for the hour or period of the day"
            )
            raise self.error("most rows have no date", remedy)
        return found

    @cached_property
    def issue_column_asked(self) -> str | None:
        return (
            next(iter(matching(self.selection.issued, self.kinds)), None) if self.selection.issued else None
        )

    def timeline(self, role: str) -> Timeline:
        return self._timeline(
            self.time_columns, replace(self.selection.hints(role), titles=self.tables[0].asides)
        )

    def has_local_offsets(self, role: str) -> bool:
        """Whether any time has an offset other than that of UTC."""
        if (timeline := self.timeline(role)).zone_basis != BY_OFFSETS:
            return False
        in_cells = self.text(self.time_columns.date[0]).str.contains(r":\d\d.*[+-](?:0[1-9]|1\d)")
        return bool(timeline.stamps.offset_seconds.any() or in_cells.any())

    def time_in_words(self, role: str, position: int) -> str:
        """A row's time, as its file has it and not in UTC."""
        written = self.timeline(role).written
        if isinstance(written, Counted):
            return f"{written.days.local[position]:%Y-%m-%d} {written.what} {written.numbers[position]:g}"
        in_iso = re.match(
            r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)\S*$", self.text(self.time_columns.date[0])[position]
        )
        is_whole = in_iso and self.time_columns.clock is None
        return (
            " ".join(in_iso.groups()) if in_iso and is_whole else f"{written.local[position]:%Y-%m-%d %H:%M}"
        )

    def moments(self, column: str, role: str) -> pd.DatetimeIndex:
        """Another column of times, read like the table's own where it says nothing else."""
        hints, own = self.selection.hints(role), self.timeline(role)
        hints = replace(
            hints, timezone=hints.timezone or getattr(own.zone, "key", None), day_first=own.stamps.day_first
        )
        return self._timeline(TimeColumns((column,)), replace(hints, mark=None, overrule_mark=False)).times

    def _timeline(self, columns: TimeColumns, hints: Hints) -> Timeline:
        if (columns, hints) not in self._timelines:
            found = read_timeline(
                self._cells, columns, hints, self._filled, self.origin, self.tables[0].notes
            )
            self._timelines[columns, hints] = found
        return self._timelines[columns, hints]

    def _cells(self, column: str) -> pa.Array:
        return pa.array(self.text(column), pa.string())

    def _filled(self, rows: Ints) -> Flags:
        columns = [self.text(column).to_numpy()[rows] for column in self.columns_of(NUMBER) if column]
        return np.array([any(looks_like(NUMBER, cells[at]) for cells in columns) for at in range(len(rows))])


def read_batches(
    paths: Sequence[Path], measured_paths: Sequence[Path], selection: Selection, notes: list[str]
) -> list[Batch]:
    tables, measured = (
        [table for path in given for table in _read_path(path, selection, notes)]
        for given in (paths, measured_paths)
    )
    if not tables:
        raise InputError("no file was given", "Give the files of forecasts and measurements")
    if selection.sheet and not any(IN_SHEET in table.source for table in tables + measured):
        cause = f"this is not a workbook, so it has no sheet {quoted(selection.sheet[0])}"
        raise InputError(cause, "Name no sheet", tables[0].source)
    roles = [FORECAST] * len(tables) + [MEASURED] * len(measured) if measured else _roles_by_name(tables)
    batches: dict[tuple[str | None, frozenset[str]], list[RawTable]] = {}
    for table, role in zip(tables + measured, roles, strict=True):
        if len(table):
            batches.setdefault((role, frozenset(table.columns)), []).append(table)
        else:
            notes.append(f"Left out {table.source}, which has no rows.")
    if not batches:
        raise InputError("there is a header, but no rows", "Download the file again", tables[0].source)
    return [
        Batch(joined, [_name(table, selection) for table in joined], role, selection)
        for (role, _), joined in batches.items()
    ]


def _name(table: RawTable, selection: Selection) -> str:
    file, _, sheet = table.source.partition(IN_SHEET)
    return sheet if sheet and len(selection.sheet) > 1 else PurePath(file).stem


def _roles_by_name(tables: Sequence[RawTable]) -> Sequence[str | None]:
    """The names of sheets, files or folders count only if they split them all in two."""
    paths = [PurePath(table.source) for table in tables]
    sheets = [table.source.partition(IN_SHEET)[2] for table in tables]
    for names in (sheets, [path.name for path in paths], [path.parent.name for path in paths]):
        if set(roles := list(map(role_of, names))) == {FORECAST, MEASURED}:
            return roles
    return [None] * len(tables)


def _read_path(path: Path, selection: Selection, notes: list[str]) -> Iterator[RawTable]:
    if is_market_folder(path):
        remedy = (
            f"Give files of forecast and measured wind, such as its own {SERIES_FOLDER} folder if that has "
            "both, and name the market with --into"
        )
        raise InputError("this is a market folder, not a history of wind", remedy, str(path))
    if path.is_dir():
        names = [file.relative_to(path).as_posix() for file in path.rglob("*") if file.is_file()]
        for name in _table_names(names, (*_SUFFIXES, ".zip"), path, notes):
            yield from _read_path(path / name, selection, notes)
    elif path.suffix.lower() == ".zip" and path.is_file():
        try:
            yield from _read_archive(path, selection, notes)
        except (BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
            cause = f"the archive cannot be read: {error}"
            raise InputError(cause, "Download it again, or unpack it", str(path)) from None
    else:
        yield from _read(path, selection)


def _read_archive(path: Path, selection: Selection, notes: list[str]) -> Iterator[RawTable]:
    with ZipFile(path) as archive, TemporaryDirectory() as scratch:
        check_limit("bytes in a file", sum(member.file_size for member in archive.infolist()), str(path))
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
        for name in _table_names(names, _SUFFIXES, path, notes):
            # Under a name of our own, so that no member can land outside the scratch folder.
            copy, source = Path(scratch, f"member{PurePath(name).suffix}"), f"{path}/{name}"
            copy.write_bytes(archive.read(name))
            try:
                tables = _read(copy, selection)
            except InputError as error:
                raise InputError(error.cause, error.remedy, source, error.row) from None
            for table in tables:
                own, *said = (text.replace(str(copy), source) for text in (table.source, *table.notes))
                yield replace(table, source=own, notes=said)


def _table_names(
    names: Sequence[str], suffixes: tuple[str, ...], container: Path, notes: list[str]
) -> list[str]:
    visible = sorted(name for name in names if not re.search(r"(^|/)(\.[^./]|~\$|__MACOSX)", name))
    tables = [name for name in visible if name.lower().endswith(suffixes)]
    if not tables:
        remedy = f"Name the files themselves if they end in none of {', '.join(suffixes)}"
        raise InputError(f"{quoted(container.name)} holds no table", remedy, str(container))
    if others := sorted(set(visible) - set(tables)):
        notes.append(f"{container}: left out {listed(others, 5)}, not being CSV, Excel or JSON.")
    other_series = {f"{key}.csv" for key in SERIES_KEYS if key not in (FORECASTS, ACTUAL)}
    if spare := [name for name in tables if fold(PurePath(name).name) in other_series]:
        notes.append(f"{container}: left out {listed(spare, 5)}, being other series of a market.")
    return [name for name in tables if name not in spare]


def _read(path: Path, selection: Selection) -> list[RawTable]:
    sheets = selection.sheet if selection.sheet and is_zipfile(path) else [None]
    # AEMO's first line is wider than its header, and would pass for it.
    return [tidy_history(read_table(path, sheet=sheet, expect=ENDS_BY_CUSTOM)) for sheet in sheets]
