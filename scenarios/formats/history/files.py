"""From paths to tables: folders and zip archives opened, and files with one header joined."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from zipfile import BadZipFile, ZipFile

import numpy as np
import pandas as pd

from scenarios.arrays import Floats, Ints
from scenarios.formats.folder import is_market_folder
from scenarios.formats.history.words import FORECAST, MEASURED, Selection, choices, matching, role_of, says
from scenarios.formats.rts_gmlc.series import PERIOD_COLUMNS, period_times
from scenarios.limits import check_limit
from scenarios.names import listed, quoted
from scenarios.problems import InputError
from scenarios.tables.clock import to_utc
from scenarios.tables.files import RawTable, read_table
from scenarios.tables.zones import time_zone

FILE = "file"  # a column that every table has, holding its file's name
_SUFFIXES = (".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".xlsx", ".xlsm")
_NO_VALUE = ("-", "--", "na", "n/a", "n/e", "nan", "null", "none", "#n/a")
_CELLS_SAMPLED = 200
_NUMBER = r"^[-+\u2212]?[.,]?\d[\d.,'\s]*(e[-+]?\d+)?$"
_DATE = r"^\d{1,4}([-/.])\d\d?\1\d\d|^(19|20)\d{6}[t ]\d|\d[- ][a-z]{3,9}[- ]\d\d|^[a-z]{3,9} \d\d?, \d{4}"
_CLOCK = r"^\d\d?:\d\d"
_HOUR_NUMBER = r"^(delivery.?)?(hour|hr|he|stunde)(.?(ending|beginning))?$"
_NOT_THE_START = r"(?<![a-z])(bis|to|until)(?![a-z])|end|issue|publi|creat|updat"


@dataclass(frozen=True, eq=False)
class Batch:
    """Files with the same columns and role, read as one table."""

    tables: Sequence[RawTable]
    role: str | None
    selection: Selection
    _texts: dict[str, pd.Series] = field(default_factory=dict)

    @cached_property
    def file_numbers(self) -> Ints:
        return np.repeat(np.arange(len(self.tables)), [len(table) for table in self.tables])

    def error(self, cause: str, remedy: str, position: int | None = None) -> InputError:
        if position is None:
            return self.tables[0].origin.error(cause, remedy)
        number = self.file_numbers[position]
        first = int(np.searchsorted(self.file_numbers, number))
        return self.tables[number].origin.error(cause, remedy, position - first)

    def find(self, column: str) -> str | None:
        return self.tables[0].find(column) or (FILE if column.lower() == FILE else None)

    def text(self, column: str) -> pd.Series:
        if column not in self._texts:
            cells = (
                table.text(column) if table.find(column) else [PurePath(table.source).stem] * len(table)
                for table in self.tables
            )
            self._texts[column] = pd.Series([cell for part in cells for cell in part], dtype=object)
        return self._texts[column]

    def numbers(self, column: str) -> Floats:
        return np.concatenate([table.numbers(column, _NO_VALUE) for table in self.tables])

    @cached_property
    def kinds(self) -> dict[str, str]:
        """What most of each column's first cells look like: date, clock, number or text."""
        table, kinds = self.tables[0], {}
        head = replace(table, cells=[cells[:_CELLS_SAMPLED] for cells in table.cells])
        for column in table.columns:
            cells = [cell for cell in head.text(column) if cell and cell.lower() not in _NO_VALUE]
            patterns = {"date": _DATE, "clock": _CLOCK, "number": _NUMBER}.items()
            fitting = (kind for kind, form in patterns if sum(says(form, c) for c in cells) > len(cells) / 2)
            kinds[column] = next(fitting, "text") if cells else "number"
        return kinds

    def columns_of(self, kind: str) -> list[str]:
        return [name for name, found in self.kinds.items() if found == kind and name not in self.time_columns]

    @cached_property
    def time_columns(self) -> tuple[str, ...]:
        """One column, a date and a clock time, or Year, Month, Day and Period."""
        asked = [matching(name, self.kinds) for name in self.selection.time]
        if named := [found[0] for found in asked if len(found) == 1]:
            return tuple(named[:2])
        if all(periods := tuple(self.tables[0].find(name) or "" for name in PERIOD_COLUMNS)):
            return periods
        dates, clocks = self._starts("date"), self._starts("clock")
        if len(dates) != 1 or len(clocks) > 1:
            cause = "several columns could hold the time" if dates else "no column seems to hold the time"
            raise self.error(
                cause, f"Pass --time with one of: {choices(dates + clocks if dates else self.kinds)}"
            )
        has_clock = any(says(r"\d:\d\d", cell) for cell in _dates(self.tables[0], dates[0]))
        hours = [name for name, kind in self.kinds.items() if kind == "number" and says(_HOUR_NUMBER, name)]
        return (dates[0],) if has_clock else (dates[0], *(clocks or hours[:1]))

    def _starts(self, kind: str) -> list[str]:
        """The columns of this kind that may mark the start of an interval; those in UTC if there are any."""
        found = [name for name, one in self.kinds.items() if one == kind]
        found = [name for name in found if not says(_NOT_THE_START, name)] or found
        return [name for name in found if says("utc", name)] or found

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        first, *others = (self._times_of(table).as_unit("us") for table in self.tables)
        return first.append(others)

    def _times_of(self, table: RawTable) -> pd.DatetimeIndex:
        columns = self.time_columns
        if len(columns) == len(PERIOD_COLUMNS):
            return to_utc(
                period_times(table).tz_localize(None), time_zone(self.selection.timezone), table.origin
            )
        if len(columns) == 2:
            cells = list(
                map(" ".join, zip(_dates(table, columns[0]), _clocks(table, columns[1]), strict=True))
            )
            table = replace(table, columns=columns[:1], cells=[cells], delimiter=None)
        zone = None if says("utc", columns[0]) else self.selection.timezone
        try:
            return table.times(columns[0], zone, self.selection.day_first)
        except InputError as error:
            if "ambiguous" not in error.cause:
                raise
            raise InputError(
                error.cause, "Pass --day-first or --month-first", error.file, error.row
            ) from None


def _dates(table: RawTable, column: str) -> list[str]:
    """Without the midnight that a workbook adds to a bare date."""
    return [cell.removesuffix(" 00:00:00") for cell in table.text(column)]


def _clocks(table: RawTable, column: str) -> list[str]:
    """Clock times, where hours that count from 1 to 24 are turned from their end to their start."""
    cells = table.text(column)
    hours = [int(cell.partition(":")[0]) for cell in cells if re.fullmatch(r"\d\d?(:00)?", cell)]
    if len(hours) < len(cells) or 0 in hours or not (24 in hours or says("ending|^he$", column)):
        return cells
    table.notes.append(f"{quoted(column)} was read as the hour ending: hour 1 starts at midnight.")
    return [f"{hour - 1}:00" for hour in hours]


def read_batches(
    paths: Sequence[Path], measured_paths: Sequence[Path], selection: Selection, notes: list[str]
) -> list[Batch]:
    tables, measured = (
        [table for path in given for table in _read_path(path, selection, notes)]
        for given in (paths, measured_paths)
    )
    if not tables:
        raise InputError("no file was given", "Give the files of forecasts and measurements")
    roles = [FORECAST] * len(tables) + [MEASURED] * len(measured) if measured else _roles_by_name(tables)
    batches: dict[tuple[str | None, frozenset[str]], list[RawTable]] = {}
    for table, role in zip(tables + measured, roles, strict=True):
        if len(table):
            batches.setdefault((role, frozenset(table.columns)), []).append(table)
        else:
            notes.append(f"Left out {table.source}, which has no rows.")
    return [Batch(joined, role, selection) for (role, _), joined in batches.items()]


def _roles_by_name(tables: Sequence[RawTable]) -> Sequence[str | None]:
    """The names of files, or of their folders, count only if they split them all in two."""
    paths = [PurePath(table.source) for table in tables]
    for names in ([path.name for path in paths], [path.parent.name for path in paths]):
        if set(roles := list(map(role_of, names))) == {FORECAST, MEASURED}:
            return roles
    return [None] * len(tables)


def _read_path(path: Path, selection: Selection, notes: list[str]) -> Iterator[RawTable]:
    if is_market_folder(path):
        remedy = "Give files of forecast and measured wind, and name the market with --into"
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
        yield _read(path, selection)


def _read_archive(path: Path, selection: Selection, notes: list[str]) -> Iterator[RawTable]:
    with ZipFile(path) as archive, TemporaryDirectory() as scratch:
        check_limit("bytes in a file", sum(member.file_size for member in archive.infolist()), str(path))
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
        for name in _table_names(names, _SUFFIXES, path, notes):
            # Under a name of our own, so that no member can land outside the scratch folder.
            copy, source = Path(scratch, f"member{PurePath(name).suffix}"), f"{path}/{name}"
            copy.write_bytes(archive.read(name))
            try:
                table = _read(copy, selection)
            except InputError as error:
                raise InputError(error.cause, error.remedy, source, error.row) from None
            yield replace(table, source=source, notes=[n.replace(str(copy), source) for n in table.notes])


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
    return tables


def _read(path: Path, selection: Selection) -> RawTable:
    return read_table(path, sheet=selection.sheet)
