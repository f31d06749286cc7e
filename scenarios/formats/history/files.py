"""From paths to tables: folders and zip archives opened, and files with one header joined."""

import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from zipfile import BadZipFile, ZipFile, is_zipfile

from scenarios.formats.folder import SERIES_FOLDER, is_market_folder
from scenarios.formats.history.batch import Batch
from scenarios.formats.history.selection import Selection
from scenarios.formats.history.words import FORECAST, MEASURED, role_of
from scenarios.limits import check_limit
from scenarios.market.schema import ACTUAL, SERIES_KEYS
from scenarios.names import fold, listed, quoted
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable
from scenarios.tables.clutter import tidy_history
from scenarios.tables.files import read_table
from scenarios.tables.time_columns import ENDS_BY_CUSTOM
from scenarios.tables.xlsx import IN_SHEET
from scenarios.wind.fitted_market import FORECASTS

_SUFFIXES = (".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".xlsx", ".xlsm")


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
