"""One kind of a PyPSA network's components, with its attributes and their series."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable
from itertools import compress

import numpy as np
import pandas as pd

from scenarios.arrays import Flags, Floats, Ints
from scenarios.formats.pypsa.snapshots import Snapshots
from scenarios.formats.pypsa.source import NOT_A_NUMBER, Source
from scenarios.market.checks import LARGEST_NUMBER, badly_sized, size_problem
from scenarios.names import first_repeat, listed, locate, misspelling_of, quoted, suggestion
from scenarios.tables.cells import RawTable
from scenarios.tables.frames import Origin, first_true, match_names

TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
# What PyPSA works out and stores beside its inputs.
RESULTS = re.compile(
    r"[pq]\d*|[xrgb]_pu(?:_eff)?|mu_\w+|\w+_opt|marginal_price|v_ang|v_mag_pu|v_nom|sub_network|generator"
    r"|e|p_dispatch|p_store|state_of_charge|spill|status|start_up|shut_down|maintenance(?:_start)?"
)
# PyPSA's own attributes that are spelt much like one that is read.
LOOK_ALIKES = re.compile(
    r"q_set|ramp_limit_(?:start_up|shut_down)|[pse]_nom_(?:max|min|mod|set)|v_ang_min|\w+_per_period"
    r"|(?:bus|efficiency|delay|cyclic_delay)\d+|cyclic_delay"
)


class Component:
    """The active rows of one component, such as `generators`. It remembers what was read of them."""

    def __init__(self, source: Source, kind: str, snapshots: Snapshots, notes: list[str]) -> None:
        self.source, self.kind, self.snapshots, self._notes = source, kind, snapshots, notes
        self.label, self.varying = kind.replace("_", " "), source.varying(kind)
        if (table := source.table(kind)) is None:
            table = RawTable(source.place(kind), ("name",), np.zeros(0, dtype=np.int64), [[]])
        self._table, self._asked_series = table, set[str]()
        name_column = self._table.find("name") or self._table.columns[0]
        self._all_names, self._asked = self._table.text(name_column), {name_column}
        if (at := first_repeat(self._all_names)) is not None:
            cause = f"the name {quoted(self._all_names[at])} is repeated"
            raise self._table.origin.error(cause, "Rename one of them", at)
        self._active = np.ones(len(self._table), dtype=bool)
        self._active = self.flags("active", True)
        self.names = list(compress(self._all_names, self._active))
        self.inactive = list(compress(self._all_names, ~self._active))

    def __len__(self) -> int:
        return len(self.names)

    def leave_out(self, flags: Flags, why: str) -> None:
        """Go on without some rows, and say so."""
        if flags.any():
            self._notes.append(f"Left out the {self.label} {why}: {listed(self.where(flags), 5)}.")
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

    def names_apart_from(self, taken: Collection[str], word: str) -> list[str]:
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
        values[unlimited & (values > LARGEST_NUMBER)] = math.inf
        if (at := first_true(_unusable(values, default) & ~(unlimited & (values == math.inf)))) is not None:
            state, remedy = size_problem(values[at])
            raise self.origin.error(f"{attribute} of {quoted(self.names[at])} {state}", remedy, at)
        return values

    def by_snapshot(self, attribute: str, default: float = math.nan, static: bool = True) -> list[Floats]:
        """For each row, its series, or else its one value: the table's, or the default if not `static`."""
        cells = list((self.numbers(attribute, default) if static else np.full(len(self), default))[:, None])
        self._asked_series.add(attribute)
        if attribute not in self.varying:
            return cells
        table = self.source.series(self.kind, attribute, self.snapshots.labels)
        rows = match_names(pd.Index(table.names), self._all_names, self.kind, Origin(table.origin.source))
        positions = np.cumsum(self._active) - 1
        for name, values, row in compress(
            zip(table.names, table.values, rows, strict=True), self._active[rows]
        ):
            if (at := first_true(_unusable(values, default))) is not None:
                state, remedy = size_problem(values[at])
                raise table.origin.error(f"{attribute} of {quoted(name)} {state}", remedy, at)
            cells[positions[row]] = values
        self._notes.extend(table.notes)
        return cells

    def hourly(self, attribute: str, default: float = math.nan, static: bool = True) -> list[Floats]:
        return list(map(self.snapshots.by_hour, self.by_snapshot(attribute, default, static)))

    def steady(self, attribute: str, default: float) -> Floats:
        """An attribute that a market holds fixed. A series gives its mean, with a note."""
        cells = self.hourly(attribute, default)
        if names := self.where([len(cell) > 1 for cell in cells]):
            self._notes.append(
                f"The {attribute} of these {self.label} varies, but a market's is fixed, so its mean was "
                f"taken: {listed(names, 5)}."
            )
        return np.array([cell.mean() for cell in cells])

    def differs(self, attribute: str, default: float) -> Flags:
        """Which rows ever have another value than the default."""
        cells = self.by_snapshot(attribute, default)
        return np.array([(~np.isnan(cell) & (cell != default)).any() for cell in cells], dtype=bool)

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

    def unread(self) -> list[str]:
        """The input columns and series that nothing asked for, with any name each may be a slip for."""
        columns = {name: name for name in self.columns if name not in self._asked and self._is_filled(name)}
        series = {name: key for key, name in self.varying.items() if key not in self._asked_series}
        absent = self._asked.difference(self.columns) | self._asked_series.difference(self.varying)
        hints = {
            name: None
            if LOOK_ALIKES.fullmatch(attribute)
            else misspelling_of(attribute, absent - {attribute})
            for name, attribute in (columns | series).items()
            if not RESULTS.fullmatch(attribute)
        }
        doubtful = [f"{name} (if it is {meant}, rename it)" for name, meant in hints.items() if meant]
        return doubtful + [name for name, meant in hints.items() if not meant]

    def _is_filled(self, column: str) -> bool:
        return self.columns.count(column) > 1 or any(self._table.text(column))

    def table_notes(self) -> list[str]:
        return self._table.notes


def _unusable(values: Floats, default: float) -> Flags:
    if math.isnan(default):
        return badly_sized(values) & ~np.isnan(values)
    return badly_sized(values) & math.isfinite(default)
