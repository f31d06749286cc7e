"""The tables of a network that PyPSA's `export_to_netcdf` wrote."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd

from scenarios.formats.pypsa.source import SeriesTable
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable, cell_text
from scenarios.tables.frames import Origin
from scenarios.tables.text import read_bytes

EXPORT_AGAIN = "Write it again with PyPSA's export_to_netcdf"
# The two tables whose rows are not along `KIND_i`, each with its dimension and the start of its columns.
_AXES = {"snapshots": ("snapshots", "snapshots_"), "scenarios": ("scenario", "scenario_")}


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError, OverflowError, LookupError, AttributeError):
        cause = "this cannot be read as a PyPSA network in netCDF: it is damaged, or another kind of file"
        raise InputError(cause, EXPORT_AGAIN, str(path)) from None


@contextmanager
def open_netcdf(path: Path) -> Iterator[NetcdfFile]:
    # From memory, since the library takes some paths for URLs and cannot open others on Windows.
    content = read_bytes(path)
    with _refusing_damage(path):
        dataset = netCDF4.Dataset("network", memory=content)
    with dataset:
        if "buses_i" not in dataset.variables:
            cause = "this netCDF file has no buses, so it is no PyPSA network"
            raise InputError(cause, EXPORT_AGAIN, str(path))
        yield NetcdfFile(path, dataset)


@dataclass(frozen=True, eq=False)
class NetcdfFile:
    path: Path
    dataset: netCDF4.Dataset

    def place(self, kind: str, attribute: str = "") -> str:
        if attribute.endswith("-pw"):
            return f"{self.path}, {kind}_pw_{attribute.removesuffix('-pw')}"
        return f"{self.path}, {kind}_t_{attribute}" if attribute else f"{self.path}, {kind}"

    def table(self, kind: str) -> RawTable | None:
        with _refusing_damage(self.path):
            columns = self._network_attributes() if kind == "network" else self._columns(kind)
        if not columns:
            return None
        cells = list(columns.values())
        return RawTable(self.place(kind), tuple(columns), np.arange(1, len(cells[0]) + 1), cells)

    def varying(self, kind: str) -> dict[str, str]:
        return {
            name.removeprefix(start) + ending: name
            for start, ending in ((f"{kind}_t_", ""), (f"{kind}_pw_", "-pw"))
            for name, variable in sorted(self.dataset.variables.items())
            if name.startswith(start) and name not in variable.dimensions
        }

    def series(self, kind: str, attribute: str, snapshots: Sequence[str]) -> SeriesTable:
        name = f"{kind}_t_{attribute}"
        origin = Origin(self.place(kind, attribute), np.arange(len(snapshots)) + 1)
        with _refusing_damage(self.path):
            variable, names = self.dataset[name], list(map(cell_text, _cells(self.dataset[f"{name}_i"])))
            values = np.moveaxis(
                np.asarray(_values(variable), np.float64), variable.dimensions.index("snapshots"), -1
            )
            return SeriesTable(names, values.reshape(len(names), len(snapshots)), origin)

    def _network_attributes(self) -> dict[str, list[Any]]:
        keys = [key for key in self.dataset.ncattrs() if key.startswith("network_")]
        return {key.removeprefix("network_"): [str(self.dataset.getncattr(key))] for key in keys}

    def _columns(self, kind: str) -> dict[str, list[Any]]:
        axis, start = _AXES.get(kind, (f"{kind}_i", f"{kind}_"))
        if axis not in self.dataset.variables:
            return {}
        return {"name": _cells(self.dataset[axis])} | {
            name.removeprefix(start): _cells(variable)
            for name, variable in self.dataset.variables.items()
            if name != axis and name.startswith(start) and variable.dimensions[:1] == (axis,)
        }


def _values(variable: netCDF4.Variable) -> Any:
    """A number that the file marks as missing, by whatever fill value, is NaN."""
    values = variable[:]
    if np.ma.is_masked(values) and values.dtype.kind in "fiu":
        return values.astype(np.float64).filled(np.nan)
    return np.ma.getdata(values)


def _cells(variable: netCDF4.Variable) -> list[Any]:
    """Numbers, text or times, with None for a missing one."""
    values = _values(variable)
    if values.dtype.kind == "S":
        values = np.char.decode(values) if values.ndim == 1 else netCDF4.chartostring(values, "utf-8")
    unit, since, origin = str(getattr(variable, "units", "")).partition(" since ")
    if since:
        values = pd.Timestamp(origin) + pd.to_timedelta(values, unit)
    return [None if cell != cell else cell for cell in values.tolist()]
