"""Where a network's tables come from. A CSV folder and a netCDF file hold the same ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from scenarios.arrays import Floats
from scenarios.names import quoted
from scenarios.tables.cells import RawTable
from scenarios.tables.files import read_table
from scenarios.tables.frames import Origin

NOT_A_NUMBER = ("nan",)
_HEADERS = {"snapshots": ("snapshot", "objective", "name", "weightings")}


@dataclass(frozen=True, eq=False)
class SeriesTable:
    names: Sequence[str]
    values: Floats  # name x snapshot
    origin: Origin
    notes: Sequence[str] = ()


class Source(Protocol):
    @property
    def path(self) -> Path: ...

    def place(self, kind: str, attribute: str = "") -> str:
        """How a message names a table, or the series of one of its attributes."""

    def table(self, kind: str) -> RawTable | None:
        """A table such as `generators`, `snapshots` or `network`, if there is one."""

    def varying(self, kind: str) -> dict[str, str]:
        """The attributes that have a series, each with its name there. A piecewise one ends in `-pw`."""

    def series(self, kind: str, attribute: str, snapshots: Sequence[str]) -> SeriesTable:
        """One of the series that `varying` lists."""


@dataclass(frozen=True)
class CsvFolder:
    path: Path

    def place(self, kind: str, attribute: str = "") -> str:
        return str(self.path / (f"{kind}-{attribute}.csv" if attribute else f"{kind}.csv"))

    def table(self, kind: str) -> RawTable | None:
        path = Path(self.place(kind))
        expected = _HEADERS.get(kind, ("name", "bus", "bus0", "bus1"))
        return read_table(path, expect=expected) if path.exists() else None

    def varying(self, kind: str) -> dict[str, str]:
        files = sorted(self.path.glob(f"{kind}-*.csv"))
        return {file.stem.removeprefix(f"{kind}-"): file.name for file in files}

    def series(self, kind: str, attribute: str, snapshots: Sequence[str]) -> SeriesTable:
        """Its first column counts the snapshots or repeats them."""
        table = read_table(self.place(kind, attribute))
        if len(table) != len(snapshots):
            cause = f"there are {len(table)} rows for the {len(snapshots)} snapshots of snapshots.csv"
            raise table.origin.error(cause, "Give one row for each snapshot")
        for at, label in enumerate(table.text(table.columns[0])):
            if label not in (str(at), snapshots[at]):
                cause = f"the row is labelled {quoted(label)}, but its snapshot is {quoted(snapshots[at])}"
                raise table.origin.error(cause, f"Label it so, or {at}, in the first column", at)
        names = table.columns[1:]
        values = np.array([table.numbers(name, NOT_A_NUMBER) for name in names])
        return SeriesTable(names, values, table.origin, table.notes)
