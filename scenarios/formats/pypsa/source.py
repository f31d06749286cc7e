"""Where a network's tables come from. A CSV folder and a netCDF file hold the same ones."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd

from scenarios.arrays import Floats, Ints
from scenarios.names import locate, quoted
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable
from scenarios.tables.files import read_table
from scenarios.tables.frames import Origin, first_true

NOT_A_NUMBER = ("nan",)
_HEADERS = {"snapshots": ("snapshot", "objective", "name", "weightings")}


@dataclass(frozen=True, eq=False)
class SeriesTable:
    names: Sequence[str]
    values: Floats  # name x snapshot
    origin: Origin
    notes: Sequence[str] = ()


class NetworkSource(Protocol):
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
        names, order = table.columns[1:], _rows_of(snapshots, table)
        values = np.array([table.numbers(name, NOT_A_NUMBER)[order] for name in names])
        return SeriesTable(names, values, table.origin.reordered(order), table.notes)


def _rows_of(snapshots: Sequence[str], series: RawTable) -> Ints:
    """Each snapshot's row, found by its count, its label, or the time that its label spells."""
    labels, counts = series.text(series.columns[0]), list(map(str, range(len(snapshots))))
    if all(label in pair for label, *pair in zip(labels, counts, snapshots, strict=True)):
        return np.arange(len(labels))
    rows = max(locate(snapshots, labels), locate(counts, labels), key=lambda found: (found >= 0).sum())
    if (rows < 0).any():
        wanted = RawTable(series.source, ("snapshot",), series.rows, [list(snapshots)])
        with suppress(InputError):
            times = wanted.times("snapshot", None), series.times(series.columns[0], None)
            rows = locate(*(list(map(str, one.asi8)) for one in times))
    if (at := first_true((rows < 0) | pd.Index(rows).duplicated())) is not None:
        cause = f"no row is labelled {quoted(snapshots[at])}; this one is {quoted(labels[at])}"
        raise series.origin.error(cause, "Label the rows as the snapshots, or count them from 0", at)
    series.notes.append(
        f"The rows of {Path(series.source).name} are spelt or ordered otherwise than the snapshots, and were "
        "matched to them."
    )
    return rows
