"""The series of an RTS-GMLC folder: the pointer file, and tables timed by Year, Month, Day and Period."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.names import fold, listed, quoted
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable
from scenarios.tables.files import read_table
from scenarios.tables.frames import first_true
from scenarios.tables.zones import EARLIEST_YEAR, LATEST_YEAR

POINTER_FILE = "timeseries_pointers.csv"
PERIOD_COLUMNS = ("Year", "Month", "Day", "Period")
_POINTER_KEY = ("Simulation", "Category", "Parameter", "Object")
_DAY_SECONDS = 86_400


@dataclass(frozen=True, eq=False)
class Profile:
    """One object's series, and the file that it came from."""

    source: str
    times: pd.DatetimeIndex
    mw: Floats

    def scaled(self, share: float) -> Profile:
        return replace(self, mw=self.mw * share)


def find_path(folder: Path, relative: str) -> Path | None:
    """A path in any letter case: the published pointer file does not spell its paths as the disk does."""
    path = folder
    for part in re.split(r"[/\\]", relative):
        entries = [path / part] if (path / part).exists() or not path.is_dir() else sorted(path.iterdir())
        path = next((entry for entry in entries if fold(entry.name) == fold(part)), path / part)
    return path if path.exists() else None


def filled_numbers(table: RawTable, column: str) -> Floats:
    values = table.numbers(column)
    if (at := first_true(~np.isfinite(values))) is not None:
        raise table.origin.error(f"the column {quoted(column)} has no number here", "Write one", at)
    return values


def period_times(table: RawTable, periods: Floats | None = None) -> pd.DatetimeIndex:
    """The start of each period, in UTC: the format has no clock changes. The last period ends the day."""
    if not len(table):
        raise table.origin.error("the series has no rows", "Add them")
    year, month, day = (filled_numbers(table, column) for column in PERIOD_COLUMNS[:3])
    period = filled_numbers(table, "Period") if periods is None else periods
    wrong = (year < EARLIEST_YEAR) | (year > LATEST_YEAR) | (month < 1) | (month > 12) | (day > 31)
    wrong |= (period < 1) | (period > _DAY_SECONDS) | (day < 1)
    if not wrong.any():
        months = ((year - 1970) * 12 + month - 1).astype(np.int64).view("datetime64[M]")
        days = months.astype("datetime64[D]") + (day.astype(np.int64) - 1)
        wrong = days >= (months + 1).astype("datetime64[D]")
    if (at := first_true(wrong)) is not None:
        raise table.origin.error("this is no date and period", "Count months, days and periods from 1", at)
    if (_DAY_SECONDS / 60) % period.max():
        cause = f"a day does not divide into {period.max():g} periods of whole minutes"
        remedy = "Give every day the same periods, on a clock without summer time"
        raise table.origin.error(cause, remedy, int(period.argmax()))
    seconds = np.rint((period - 1) * _DAY_SECONDS / period.max()).astype("timedelta64[s]")
    return pd.DatetimeIndex((days + seconds).astype("datetime64[us]"), tz="UTC")


class Pointers:
    """Reads the series that the pointer file names, each file once and only when asked for."""

    def __init__(self, table: RawTable, folder: Path) -> None:
        self._table, self._folder = table, folder
        self._cells = list(zip(*map(self._table.text, _POINTER_KEY), strict=True))
        self._files = self._table.text("Data File")
        self._rows: dict[tuple[str, ...], int] = {}
        for row, cells in enumerate(self._cells):
            if self._rows.setdefault(tuple(map(fold, cells)), row) != row:
                raise self._table.origin.error("an earlier row points to the same series", "Keep one", row)
        self._unused = set(self._rows.values())
        self._per_unit: list[str] = []
        self._read: dict[str, tuple[RawTable, pd.DatetimeIndex]] = {}

    @property
    def file_names(self) -> set[str]:
        return {fold(re.split(r"[/\\]", file)[-1]) for file in self._files}

    def objects(self, simulation: str, category: str, parameter: str) -> list[str]:
        """Those that have such a series. It is now the caller who accounts for them in the notes."""
        kind = tuple(map(fold, (simulation, category, parameter)))
        rows = [row for key, row in self._rows.items() if key[:3] == kind]
        self._unused.difference_update(rows)
        return [self._cells[row][3] for row in rows]

    def series(self, simulation: str, category: str, parameter: str, name: str) -> Profile | None:
        """One object's series in MW as it stands: `Scaling Factor` has been applied already."""
        row = self._rows.get(tuple(map(fold, (simulation, category, parameter, name))))
        if row is None:
            return None
        self._unused.discard(row)
        if self._files[row] not in self._read:
            self._read[self._files[row]] = self._read_file(row)
        table, times = self._read[self._files[row]]
        if table.find("Period") is not None:
            values = filled_numbers(table, name)
        else:
            values = np.column_stack([filled_numbers(table, header) for header in _periods(table)]).ravel()
        if 0 < values.max() <= 1:
            self._per_unit.append(name)
        return Profile(table.source, times, values)

    def _read_file(self, row: int) -> tuple[RawTable, pd.DatetimeIndex]:
        if (path := find_path(self._folder, self._files[row])) is None:
            remedy = f"Give the path from the folder of {POINTER_FILE}"
            raise self._table.origin.error(f"there is no file {self._files[row]!r}", remedy, row)
        table = read_table(path)
        if table.find("Period") is not None or not (count := len(_periods(table))):
            times = period_times(table)
        else:
            offsets = pd.to_timedelta(np.arange(count) * _DAY_SECONDS / count, unit="s")
            times = period_times(table, np.ones(len(table))).repeat(count) + np.tile(offsets, len(table))
        if (at := first_true(times.duplicated())) is not None:
            raise table.origin.error("the period is repeated", "Keep one row", at * len(table) // len(times))
        return table, times

    def notes(self) -> list[str]:
        """What reading had to assume."""
        notes = [note for table, _ in self._read.values() for note in table.notes]
        if self._per_unit:
            notes.append(
                f"The series of {listed(dict.fromkeys(self._per_unit), 5)} never exceed 1. They were read as "
                "MW: Scaling Factor is not applied."
            )
        return notes

    def unused(self) -> list[str]:
        """Each kind of series that nobody asked for, with its count."""
        kinds = Counter(" ".join(self._cells[row][:3]) for row in sorted(self._unused))
        return [f"{kind} ({count})" for kind, count in kinds.items()]


def _periods(table: RawTable) -> list[str]:
    """The headers 1, 2, 3... of a table with a row for each day of one object."""
    return [str(period) for period in range(1, 1 + sum(map(str.isdecimal, table.columns)))]


def check_same_times(first: Profile, other: Profile) -> None:
    if not other.times.equals(first.times):
        odd = other.times.symmetric_difference(first.times)
        cause = f"only one has {odd[0]:%Y-%m-%d %H:%M}" if len(odd) else "their order differs"
        remedy = "Make the series cover the same periods"
        raise InputError(f"its times are not those of {first.source}: {cause}", remedy, other.source)


def joined(profiles: Mapping[str, Profile]) -> pd.DataFrame:
    """Series side by side, headed by their names."""
    first, *others = profiles.values()
    for other in others:
        check_same_times(first, other)
    by_name_mw = np.array([profile.mw for profile in profiles.values()])
    frame = pd.DataFrame(by_name_mw.T, first.times, list(profiles), copy=False)
    frame.attrs["source"] = first.source
    return frame
