"""Files with the same columns and role, read as one table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from scenarios.arrays import Flags, Floats, Ints
from scenarios.formats.history.selection import Selection
from scenarios.formats.history.words import choices, matching
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable
from scenarios.tables.counted import Counted, whole_numbers
from scenarios.tables.frames import Origin
from scenarios.tables.time_columns import (
    NUMBER,
    TimeColumns,
    column_kinds,
    count_of,
    find_time_columns,
    looks_like,
)
from scenarios.tables.timeline import BY_OFFSETS, Timeline, read_timeline
from scenarios.tables.times import Hints, has_clock

FILE = "file"  # a column that every table has, holding the name of its file or sheet
_CELLS_SAMPLED = 200
_MISSING_WORDS = (
    *("-", "--", "---", "\u2013", "\u2014", "?", "\\n", "nan", "null", "nil", "none", "missing", "no data"),
    *("na", "n/a", "n.a.", "n/e", "nd", "n/d", "n.d.", "k.a.", "n.v.", "#n/a", "#na", "#n/d", "#nv"),
)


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
