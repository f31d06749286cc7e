"""The files of a PyPSA CSV folder: snapshots as hours, and components with their series."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.arrays import Flags, Floats, Ints
from scenarios.limits import check_limit
from scenarios.market.checks import badly_sized, size_problem
from scenarios.market.hourly import HOUR
from scenarios.names import first_repeat, listed, locate, misspelling_of, quoted, suggestion
from scenarios.tables.files import RawTable, read_table
from scenarios.tables.frames import Origin, first_true, match_names

UNDATED_START = pd.Timestamp("2000-01-01", tz="UTC")
UNDATED_LABEL = re.compile(r"\D*+(?:\d++(?:\.0)?)?\D*+")  # such as peak, 3 or t3
TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
NOT_A_NUMBER = ("nan",)
# What PyPSA works out and stores beside its inputs.
RESULTS = re.compile(
    r"[pq][01]?|[xrgb]_pu(?:_eff)?|mu_\w+|marginal_price|v_ang|v_mag_pu|v_nom|sub_network|generator"
)
# PyPSA's own attributes that are spelt much like one that is read.
LOOK_ALIKES = re.compile(r"q_set|ramp_limit_(?:start_up|shut_down)|phase_shift_opt")


@dataclass(frozen=True, eq=False)
class Snapshots:
    labels: list[str]
    times: pd.DatetimeIndex  # every hour they cover
    of_hour: Ints  # the snapshot that each of those hours belongs to


def read_snapshots(path: Path, notes: list[str]) -> Snapshots:
    """One snapshot is one hour. Several are each held until the next begins."""
    if not path.exists():
        return Snapshots(["now"], pd.DatetimeIndex([UNDATED_START]), np.zeros(1, dtype=np.int64))
    table = read_table(path, expect=("snapshot", "objective", "name", "weightings"))
    if table.find("period"):
        raise table.origin.error("the network has investment periods", "Export the network of one period")
    if not len(table):
        raise table.origin.error("there are no snapshots", "Add one, or remove the file")
    column = table.find("snapshot") or table.columns[0]
    labels, weight_column = table.text(column), table.find("objective") or table.find("weightings")
    weights = table.numbers(weight_column) if weight_column else np.ones(len(table))
    if len(labels) == 1 or all(map(UNDATED_LABEL.fullmatch, labels)):
        first, hours = UNDATED_START, np.ones(len(labels), dtype=np.int64)
        if len(labels) > 1:
            notes.append(f"The snapshots have no dates, so they were taken as hours from {first:%Y-%m-%d}.")
    else:
        starts = table.times(column, None)
        first, hours = starts[0], _hours_held(starts, weights, table.origin)
    if hours.max() > 1:
        notes.append("Snapshots longer than an hour were repeated for each of their hours.")
    if (weights != hours).any():
        notes.append("Snapshot weightings were left out: every hour counts once.")
    notes.extend(table.notes)
    check_limit("days", int(hours.sum()) // 24, table.source)
    of_hour = np.repeat(np.arange(len(labels)), hours)
    return Snapshots(labels, pd.date_range(first, periods=len(of_hour), freq=HOUR), of_hour)


def _hours_held(starts: pd.DatetimeIndex, weights: Floats, origin: Origin) -> Ints:
    gaps = ((starts[1:] - starts[:-1]) / HOUR).to_numpy()
    if (at := first_true((gaps < 1) | (gaps % 1 != 0))) is not None:
        cause = f"this snapshot is {gaps[at] * 60:g} minutes after the one before"
        raise origin.error(cause, "Give snapshots in order, a whole number of hours apart", at + 1)
    if (gaps == weights[:-1]).all() and 1 <= weights[-1] <= max(gaps.sum(), 24) and weights[-1].is_integer():
        return weights.astype(np.int64)
    if (at := first_true(gaps != gaps[0])) is not None:
        cause = f"the step between snapshots changes from {gaps[0]:g} to {gaps[at]:g} hours"
        raise origin.error(cause, "Export one unbroken stretch, or weight each snapshot by its hours", at + 1)
    return np.full(len(starts), int(gaps[0]))


class Component:
    """The active rows of one component, such as `generators`. It remembers what was read of them."""

    def __init__(self, folder: Path, kind: str, snapshots: Snapshots, notes: list[str]) -> None:
        self.folder, self.kind, self.snapshots, self._notes = folder, kind, snapshots, notes
        path = folder / f"{kind}.csv"
        if path.exists():
            self._table = read_table(path, expect=("name", "bus", "bus0", "bus1"))
        else:
            self._table = RawTable(str(path), ("name",), np.zeros(0, dtype=np.int64), [[]])
        name_column = self._table.find("name") or self._table.columns[0]
        self._all_names, self._asked = self._table.text(name_column), {name_column}
        if (at := first_repeat(self._all_names)) is not None:
            cause = f"the name {quoted(self._all_names[at])} is repeated"
            raise self._table.origin.error(cause, "Rename one of them", at)
        self._active = np.ones(len(self._table), dtype=bool)
        self._active = self.flags("active", True)
        self.names = list(compress(self._all_names, self._active))
        self.rows: list[int] = self._table.rows[self._active].tolist()
        self.inactive = list(compress(self._all_names, ~self._active))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def origin(self) -> Origin:
        return Origin(self._table.source, self._table.rows[self._active])

    @property
    def columns(self) -> tuple[str, ...]:
        return self._table.columns

    def where(self, flags: Flags | Sequence[bool]) -> list[str]:
        return list(compress(self.names, flags))

    def names_apart_from(self, taken: Sequence[str], word: str) -> list[str]:
        """PyPSA lets two kinds of component share a name, and a market does not."""
        shared = set(taken)
        renamed = [f"{word} {name}" for name in self.names if name in shared]
        if renamed:
            self._notes.append(f"Renamed, as their names were in use: {listed(renamed, 5)}.")
        return [f"{word} {name}" if name in shared else name for name in self.names]

    def _header(self, attribute: str) -> str | None:
        header = self._table.find(attribute)
        self._asked |= {attribute, header or attribute}
        return header

    def text(self, attribute: str, default: str = "") -> list[str]:
        if (header := self._header(attribute)) is None:
            return [default] * int(self._active.sum())
        return [text or default for text in compress(self._table.text(header), self._active)]

    def flags(self, attribute: str, default: bool = False) -> Flags:
        words = self.text(attribute, str(default))
        if (at := next((n for n, word in enumerate(words) if word.lower() not in TRUTH), None)) is not None:
            raise self.origin.error(f"{attribute} is {quoted(words[at])}", "Write True or False", at)
        return np.array([TRUTH[word.lower()] for word in words], dtype=bool)

    def numbers(self, attribute: str, default: float = math.nan, unlimited: bool = False) -> Floats:
        """An empty cell takes the default. A value may be infinite if the default is, or if `unlimited`."""
        if (header := self._header(attribute)) is None:
            return np.full(len(self), default)
        values = self._table.numbers(header, NOT_A_NUMBER)[self._active]
        values = np.where(np.isnan(values), default, values)
        if (at := first_true(_unusable(values, default) & ~(unlimited & (values == math.inf)))) is not None:
            state, remedy = size_problem(values[at])
            raise self.origin.error(f"{attribute} of {quoted(self.names[at])} {state}", remedy, at)
        return values

    def hourly(self, attribute: str, default: float = math.nan) -> list[Floats]:
        """For each row, its series by hour, or else its one value."""
        cells = list(self.numbers(attribute, default)[:, None])
        path = self.folder / f"{self.kind}-{attribute}.csv"
        self._asked.add(path.name)
        if not path.exists():
            return cells
        table = self._series_table(path)
        rows = match_names(pd.Index(table.columns[1:]), self._all_names, self.kind, Origin(table.source))
        positions = np.cumsum(self._active) - 1
        for header, row in compress(zip(table.columns[1:], rows, strict=True), self._active[rows]):
            values = table.numbers(header, NOT_A_NUMBER)
            if (at := first_true(_unusable(values, default))) is not None:
                state, remedy = size_problem(values[at])
                raise table.origin.error(f"{attribute} of {quoted(header)} {state}", remedy, at)
            cells[positions[row]] = values[self.snapshots.of_hour]
        self._notes.extend(table.notes)
        return cells

    def _series_table(self, path: Path) -> RawTable:
        """Its first column counts the snapshots or repeats them."""
        table, labels = read_table(path), self.snapshots.labels
        if len(table) != len(labels):
            cause = f"there are {len(table)} rows for the {len(labels)} snapshots of snapshots.csv"
            raise table.origin.error(cause, "Give one row for each snapshot")
        for at, label in enumerate(table.text(table.columns[0])):
            if label not in (str(at), labels[at]):
                cause = f"the row is labelled {quoted(label)}, but its snapshot is {quoted(labels[at])}"
                raise table.origin.error(cause, f"Label it so, or {at}, in the first column", at)
        return table

    def look_up(self, attribute: str, other: Component) -> Ints:
        """The position in another component of the name that each row gives."""
        wanted = self.text(attribute)
        positions = locate(wanted, other.names)
        if (at := first_true(positions < 0)) is not None:
            found = f"{attribute} of {quoted(self.names[at])} is {quoted(wanted[at])}"
            cause = f"{found}, which is not one of the {other.kind}"
            raise self.origin.error(cause, suggestion(wanted[at], other.names), at)
        return positions

    def unread(self) -> list[str]:
        """The input columns and series files that nothing asked for, with any name each may be a slip for."""
        files = sorted(path.name for path in self.folder.glob(f"{self.kind}-*.csv"))
        present = {name: self._attribute(name) for name in (*self.columns, *files)}
        absent = {self._attribute(name) for name in self._asked.difference(present)}
        hints = {
            name: None if LOOK_ALIKES.fullmatch(attribute) else misspelling_of(attribute, absent)
            for name, attribute in present.items()
            if name not in self._asked and not RESULTS.fullmatch(attribute)
        }
        doubtful = [f"{name} (if it is {meant}, rename it)" for name, meant in hints.items() if meant]
        return doubtful + [name for name, meant in hints.items() if not meant]

    def _attribute(self, column_or_file: str) -> str:
        return column_or_file.removeprefix(f"{self.kind}-").removesuffix(".csv")

    def table_notes(self) -> list[str]:
        return self._table.notes


def _unusable(values: Floats, default: float) -> Flags:
    if math.isnan(default):
        return badly_sized(values) & ~np.isnan(values)
    return badly_sized(values) & math.isfinite(default)
