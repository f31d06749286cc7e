"""One kind of a PyPSA network's components, with its attributes and their series."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from scenarios.formats.offers import EITHER_WAY
from scenarios.formats.pypsa.snapshots import Snapshots
from scenarios.formats.pypsa.source import NOT_A_NUMBER, Source
from scenarios.market.checks import LARGEST_NUMBER, badly_sized, size_problem
from scenarios.names import first_repeat, listed, locate, nearest, quoted, suggestion
from scenarios.tables.cells import RawTable
from scenarios.tables.frames import Origin, first_true

TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


class Component:
    """The active rows of one component, such as `generators`."""

    def __init__(self, source: Source, kind: str, snapshots: Snapshots, notes: list[str]) -> None:
        self.source, self.kind, self.snapshots, self._notes = source, kind, snapshots, notes
        self.label, self.varying = kind.replace("_", " "), source.varying(kind)
        if (table := source.table(kind)) is None:
            table = RawTable(source.place(kind), ("name",), np.zeros(0, dtype=np.int64), [[]])
        self._table, self._name_column = table, table.find("name") or table.columns[0]
        self._all_names = table.text(self._name_column)
        if (at := first_repeat(self._all_names)) is not None:
            cause = f"the name {quoted(self._all_names[at])} is repeated"
            raise self._table.origin.error(cause, "Rename one of them", at)
        self._active = np.ones(len(self._table), dtype=bool)
        self._active = self.flags("active", True)
        self.names = list(compress(self._all_names, self._active))
        self.inactive = list(compress(self._all_names, ~self._active))

    def __len__(self) -> int:
        return len(self.names)

    def leave_out(self, flags: Flags, why: str, effect: str = "") -> None:
        """Go on without some rows, and say so."""
        if flags.any():
            self._notes.append(
                f"{effect} Left out the {self.label} {why}: {listed(self.where(flags), 5)}.".lstrip()
            )
            self._active[self._active] = ~flags
            self.names = self.where(~flags)

    @property
    def rows(self) -> list[int]:
        return self._table.rows[self._active].tolist()

    @property
    def origin(self) -> Origin:
        return Origin(self._table.source, self._table.rows[self._active])

    @property
    def columns(self) -> tuple[str, ...]:
        return self._table.columns

    def where(self, flags: Iterable[bool | np.bool_]) -> list[str]:
        return list(compress(self.names, flags))

    def text(self, attribute: str, default: str = "") -> list[str]:
        if (header := self._table.find(attribute)) is None:
            return [default] * int(self._active.sum())
        return [text or default for text in compress(self._table.text(header), self._active)]

    def flags(self, attribute: str, default: bool = False) -> Flags:
        words = self.text(attribute, str(default))
        if (at := next((n for n, word in enumerate(words) if word.lower() not in TRUTH), None)) is not None:
            raise self.origin.error(f"{attribute} is {quoted(words[at])}", "Write True or False", at)
        return np.array([TRUTH[word.lower()] for word in words], dtype=bool)

    def numbers(self, attribute: str, default: float = math.nan, unlimited: bool = False) -> Floats:
        """An empty cell takes the default. A value may be infinite if the default is, or if `unlimited`."""
        if (header := self._table.find(attribute)) is None:
            return np.full(len(self), default)
        values = self._table.numbers(header, NOT_A_NUMBER)[self._active]
        values = np.where(np.isnan(values), default, values)
        values[unlimited & (values > LARGEST_NUMBER)] = math.inf
        if (at := first_true(_unusable(values, default) & ~(unlimited & (values == math.inf)))) is not None:
            state, remedy = size_problem(values[at])
            raise self.origin.error(f"{attribute} of {quoted(self.names[at])} {state}", remedy, at)
        return values

    def by_snapshot(self, attribute: str, default: float = math.nan, static: bool = True) -> list[Floats]:
        """For each row, its series, or else its one value: the table's, or the default if not `static`."""
        cells = list((self.numbers(attribute, default) if static else np.full(len(self), default))[:, None])
        if attribute not in self.varying:
            return cells
        table = self.source.series(self.kind, attribute, self.snapshots.labels)
        rows = self._rows_with_series(table.names, attribute)
        positions = np.cumsum(self._active) - 1
        for name, values, row in compress(
            zip(table.names, table.values, rows, strict=True), np.append(self._active, False)[rows]
        ):
            if (at := first_true(_unusable(values, default))) is not None:
                state, remedy = size_problem(values[at])
                raise table.origin.error(f"{attribute} of {quoted(name)} {state}", remedy, at)
            cells[positions[row]] = values
        self._notes.extend(table.notes)
        return cells

    def _rows_with_series(self, names: Sequence[str], attribute: str) -> Ints:
        """-1 for the series of a row that is gone, which PyPSA passes over too."""
        rows, place = locate(names, self._all_names), self.source.place(self.kind, attribute)
        if (at := first_repeat(found := rows[rows >= 0].tolist())) is not None:
            raise Origin(place).error(
                f"{quoted(self._all_names[found[at]])} appears twice", "Keep one of them"
            )
        if stale := list(compress(names, rows < 0)):
            meant = nearest(stale[0], set(self._all_names).difference(names))
            self._notes.append(
                f"Left out the columns of {self.varying[attribute]} that name none of the {self.label}: "
                f"{listed(stale, 5)}.{f' If {stale[0]} is {meant}, rename it.' if meant else ''}"
            )
        return rows

    def hourly(self, attribute: str, default: float = math.nan, static: bool = True) -> list[Floats]:
        return list(map(self.snapshots.by_hour, self.by_snapshot(attribute, default, static)))

    def steady(self, attribute: str, default: float) -> Floats:
        """An attribute that a market holds fixed. A series gives its mean, with a note."""
        cells = self.by_snapshot(attribute, default)
        varies = [np.ptp(cell) > 0 for cell in cells]
        if names := self.where(varies):
            self._notes.append(
                f"{EITHER_WAY} The {attribute} of these {self.label} varies, but a market's is fixed, so its "
                f"mean was taken: {listed(names, 5)}."
            )
        lengths = self.snapshots.lengths
        return np.array(
            [
                np.average(cell, weights=lengths) if does else cell[0]
                for cell, does in zip(cells, varies, strict=True)
            ]
        )

    def bus_names(self, attribute: str, buses: Component) -> list[str]:
        return [buses.names[bus] for bus in self.look_up(attribute, buses)]

    def look_up(self, attribute: str, other: Component) -> Ints:
        """The position in another component of the name that each row gives."""
        wanted = self.text(attribute)
        positions = locate(wanted, other.names)
        if (at := first_true(positions < 0)) is not None:
            found = f"{attribute} of {quoted(self.names[at])} is {quoted(wanted[at])}"
            cause = f"{found}, which is not one of the {other.kind}"
            raise self.origin.error(cause, suggestion(wanted[at], other.names), at)
        return positions

    def columns_beyond(self, attributes: Iterable[str]) -> list[str]:
        """The other columns that hold anything."""
        known = {self._name_column, *map(self._table.find, attributes)}
        return [
            name
            for name in self.columns
            if name not in known and (self.columns.count(name) > 1 or any(self._table.text(name)))
        ]

    def table_notes(self) -> list[str]:
        return self._table.notes


def _unusable(values: Floats, default: float) -> Flags:
    if math.isnan(default):
        return badly_sized(values) & ~np.isnan(values)
    return badly_sized(values) & math.isfinite(default)
