"""The market folder: market.toml, a CSV file for each table, and a folder of series."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from scenarios.formats.market_files import (
    BASE,
    GUARDED_KEYS,
    NOTES_HEADING,
    NOTES_KEY,
    REQUIRED_KEYS,
    YOUNG_KEYS,
    frames_to_store,
    left_out_hint,
    settings_to_store,
    stored_settings,
)
from scenarios.formats.market_reader import Base, Stored, TableReader, read_market
from scenarios.market.model import Market
from scenarios.market.remarks import lasting
from scenarios.market.schema import MARKET_FORMAT, SERIES_KEYS, TABLE_KEYS
from scenarios.names import fold, fold_key, listed, misspelling_of, quoted, suggestion
from scenarios.problems import InputError, Mistakes
from scenarios.tables.cells import row_numbers
from scenarios.tables.files import read_table, write_csv
from scenarios.tables.frames import Origin
from scenarios.tables.text import read_text

SETTINGS_FILE, SERIES_FOLDER = "market.toml", "series"
_NOTES_FILE = f"{NOTES_KEY}.txt"
_TABLE_FILES = {f"{key}.csv": key for key in TABLE_KEYS}
_SERIES_FILES = {f"{key}.csv": key for key in SERIES_KEYS}
_TOP_LEVEL = {
    SETTINGS_FILE: SETTINGS_FILE,
    SERIES_FOLDER: SERIES_FOLDER,
    _NOTES_FILE: NOTES_KEY,
    **_TABLE_FILES,
}


def _entries(folder: Path) -> list[Path]:
    """What the user put there, without the hidden and lock files that systems and editors leave."""
    left_behind = re.compile(r"\.|~\$|.*(~|\.bak)$|(thumbs\.db|desktop\.ini|__macosx|__pycache__)$")
    try:
        return sorted(path for path in folder.iterdir() if not left_behind.match(fold(path.name)))
    except OSError as error:
        cause = f"the folder cannot be read: {error.strerror}"
        raise InputError(cause, "Check the path and its permissions", str(folder)) from None


def is_market_folder(path: Path) -> bool:
    return path.is_dir() and any(fold(entry.name) == SETTINGS_FILE for entry in _entries(path))


def _sort_entries(folder: Path, known: dict[str, str]) -> tuple[dict[str, Path], list[Path]]:
    """The folder's known entries by key, and all the others."""
    found: dict[str, Path] = {}
    others = []
    for path in _entries(folder):
        key = known.get(fold(path.name))
        if key is None:
            others.append(path)
        elif found.setdefault(key, path) != path:
            raise InputError(f"{found[key].name} is here too", "Keep one of them", str(path))
    return found, others


def own_files(folder: Path) -> tuple[dict[str, Path], list[Path]]:
    """The market's files by key, and everything else in its folder."""
    files, others = _sort_entries(folder, _TOP_LEVEL)
    if SERIES_FOLDER in files:
        series, other_series = _sort_entries(files.pop(SERIES_FOLDER), _SERIES_FILES)
        files, others = files | series, others + other_series
    return files, others


def _refuse_misnamed(path: Path, folder: Path, found: Collection[str]) -> None:
    """Refuse a file that seems meant as part of the market, which would otherwise run without it."""
    stem = re.sub(r"(\.(csv|tsv|txt|xlsx?|json))+$", "", fold(path.name))
    if path.parent != folder:
        if path.suffix.lower() == ".csv" or stem in SERIES_KEYS:
            raise InputError("no series has this file name", suggestion(path.name, _SERIES_FILES), str(path))
    elif stem in SERIES_KEYS:
        raise InputError("a series is out of place", f"Move it to {SERIES_FOLDER}/{stem}.csv", str(path))
    elif path.is_dir():
        if misspelling_of(stem, [SERIES_FOLDER, "timeseries"]) and not set(found) & set(SERIES_KEYS):
            raise InputError("a market has no such folder", f"Call it {SERIES_FOLDER}, or move it", str(path))
    elif near := misspelling_of(stem, [key for key in GUARDED_KEYS if key not in found]):
        remedy = f"Save it as {near}.csv if that is what you meant, or move it out of the folder"
        raise InputError(f"a market has no file called {quoted(path.name)}", remedy, str(path))


def _read_keys(path: Path, notes: list[str]) -> tuple[dict[str, Any], dict[str, int]]:
    """The values of market.toml, and the row of each."""
    text = read_text(path, notes).replace("\u00a0", " ")
    try:
        stored = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r" \(at line (\d+).*", str(error))
        raise InputError(
            f"this is not valid TOML: {str(error).removesuffix(line[0] if line else '')}",
            'Write one setting a line, with decimal points and with quotes around text: balancing = "bus"',
            str(path),
            int(line[1]) if line else None,
        ) from None
    rows = {entry.partition("=")[0].strip(" \t\"'[]"): n for n, entry in enumerate(text.split("\n"), 1)}
    return stored, rows


def base_of(folder: Path) -> tuple[str, Origin] | None:
    """The base that a case names, and where it does so."""
    path = own_files(folder)[0][SETTINGS_FILE]
    stored, rows = _read_keys(path, [])
    if not (keys := [key for key in stored if fold_key(key) == BASE]):
        return None
    base, origin = stored[keys[0]], Origin(str(path), row_numbers([rows.get(keys[0], 1)]))
    if keys[1:] or not isinstance(base, str) or not base.strip() or not base.isprintable():
        remedy = 'Give one built-in name or path, with forward slashes: base = "../my-market"'
        raise origin.error(f"base cannot be {quoted(base)}", remedy, 0)
    return base.strip(), origin


def _reader(path: Path) -> TableReader:
    return lambda expect: read_table(path, expect=expect)


def _read_notes(path: Path, notes: list[str]) -> list[str]:
    lines = map(str.strip, read_text(path, notes).split("\n"))
    return [line for line in lines if line not in ("", NOTES_HEADING)]


def read_folder(folder: Path, verbatim: bool = False, base: Base | None = None) -> Market:
    """A market folder, or with its `base` a case."""
    files, others = own_files(folder)
    others = [path for path in others if base is None or path != folder / base.spelling]
    if SETTINGS_FILE not in files:
        remedy = f"Add one with the line: format = {MARKET_FORMAT}"
        raise InputError(f"the folder has no {SETTINGS_FILE}", remedy, str(folder))
    notes, mistakes = list[str](), Mistakes()
    stored, rows = _read_keys(path := files.pop(SETTINGS_FILE), notes)
    inherited = base.market.settings if base else None
    settings, number = stored_settings(stored, folder.absolute().name, str(path), rows, mistakes, inherited)
    for path in others:
        with mistakes.gathering("files"):
            _refuse_misnamed(path, folder, files)
    if not mistakes.has_read("files"):
        mistakes.refuse()  # without a misnamed table, the others would seem wrong too
    names = listed([path.relative_to(folder).as_posix() for path in others], 5)
    for key in REQUIRED_KEYS:
        if key not in files and base is None:
            remedy = (
                f"Add it, or give that name to whichever of {names} holds the {key}" if others else "Add it"
            )
            with mistakes.gathering(key):
                raise InputError(f"the folder has no {key}.csv", remedy, str(folder))
    if others:
        hint = left_out_hint(path.name for path in others)
        notes.append(f"{folder}: left out {names}, which the market format does not name.{hint}")
    import_notes = _read_notes(files.pop(NOTES_KEY), notes) if NOTES_KEY in files else []
    readers = {key: _reader(path) for key, path in files.items()}
    return read_market(
        Stored(readers, settings, number, import_notes, names, ".csv", mistakes, base), notes, verbatim
    )


def unchanged_files(old: Market, new: Market) -> set[str]:
    """The keys of the files that two markets would write alike."""
    before, after = frames_to_store(old), frames_to_store(new)
    same = {key for key in before.keys() & after.keys() if before[key].equals(after[key])}
    same |= set(YOUNG_KEYS).difference(before, after)  # a stray table of such a name stays
    if lasting(old.notes) == lasting(new.notes):
        same.add(NOTES_KEY)
    return same | ({SETTINGS_FILE} if settings_to_store(old) == settings_to_store(new) else set())


def write_folder(market: Market, folder: Path, skip: Collection[str] = ()) -> None:
    """Write the market's files, but for the keys in `skip`, into a folder that does not exist yet."""
    import tomli_w

    folder.mkdir()
    if SETTINGS_FILE not in skip:
        (folder / SETTINGS_FILE).write_bytes(tomli_w.dumps(settings_to_store(market)).encode())
    if NOTES_KEY not in skip and (notes := lasting(market.notes)):
        (folder / _NOTES_FILE).write_bytes("\n".join([NOTES_HEADING, *notes, ""]).encode())
    for key, frame in frames_to_store(market).items():
        if key in skip:
            continue
        parent = folder / SERIES_FOLDER if key in SERIES_KEYS else folder
        parent.mkdir(exist_ok=True)
        write_csv(frame, parent / f"{key}.csv")
