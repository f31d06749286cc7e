"""A finished result in its run folder: small tables as CSV, large ones as Parquet, and the rest in summary.json."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.paths import user_path
from scenarios.problems import InputError
from scenarios.tables.files import unescape_text, write_csv
from sim.results.run import Comparison, Run, scalars_of
from sim.study.files import writing_to, written
from sim.study.manifest import read_manifest

SUMMARY_FILE = "summary.json"
_LONG_TABLES = ("convergence", "daily", "hours", "prices", "quantiles")
_PARQUET_FILES = {name: name for name in _LONG_TABLES} | {"draws": "first_draws"}
_REPEAT = "Repeat the command that wrote the folder: it reuses the finished work"


def save_result(result: Run | Comparison, folder: Path) -> None:
    """The summary goes first and comes back last, so a folder never opens with two runs' tables."""
    with writing_to(folder):
        (folder / SUMMARY_FILE).unlink(missing_ok=True)
    summary = _save(result, folder, "")
    with written(folder / SUMMARY_FILE) as draft:
        draft.write_text(json.dumps(summary, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def open_run(folder: str | Path) -> Run | Comparison:
    """Read back what `run` or `compare` stored with `out`."""
    folder = user_path(folder)
    is_comparison = read_manifest(folder).options.scenarios is not None
    path = folder / SUMMARY_FILE
    if not path.exists():
        raise InputError("the run has not finished", _REPEAT, str(folder))
    try:
        return _open(Comparison if is_comparison else Run, json.loads(path.read_bytes()), folder)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError("the file is damaged", _REPEAT, str(path)) from None


def _save(result: Run | Comparison, folder: Path, prefix: str) -> dict[str, Any]:
    summary: dict[str, Any] = scalars_of(result) | {"tables": {}}
    for name, value in vars(result).items():
        if isinstance(value, Run):
            summary[name] = _save(value, folder, f"{name}/")
        elif isinstance(value, pd.DataFrame):
            summary["tables"][name] = _save_table(value, folder, prefix, name)
    return summary


def _save_table(table: pd.DataFrame, folder: Path, prefix: str, name: str) -> dict[str, Any]:
    entry: dict[str, Any]
    if name in _PARQUET_FILES:
        entry = {"file": f"{prefix}{_PARQUET_FILES[name]}.parquet"}
    else:
        flat = table.reset_index(drop=table.index.name is None)
        types = {key: "text" if dtype.kind == "O" else str(dtype) for key, dtype in flat.dtypes.items()}
        entry = {"file": f"{prefix}{name}.csv", "index": table.index.name, "types": types}
    with written(folder / entry["file"]) as draft:
        if name in _PARQUET_FILES:
            table.to_parquet(draft)
        else:
            write_csv(table, draft)
    return entry | {"sha256": _checksum(folder / entry["file"])}


def _open(kind: type[Run | Comparison], summary: dict[str, Any], folder: Path) -> Any:
    tables = {name: _open_table(entry, folder) for name, entry in summary.pop("tables").items()}
    runs = {scheme: _open(Run, summary[scheme], folder) for scheme in ("cco", "so") if scheme in summary}
    return kind(**(summary | tables | runs))


def _open_table(entry: dict[str, Any], folder: Path) -> pd.DataFrame:
    path = folder / entry["file"]
    if not path.is_file() or _checksum(path) != entry["sha256"]:
        raise InputError("the table is missing, or has changed since the run wrote it", _REPEAT, str(path))
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    cells = pd.read_csv(path, dtype=object, keep_default_na=False)
    table = pd.DataFrame({key: _column(cells[key], kind) for key, kind in entry["types"].items()})
    return table if entry["index"] is None else table.set_index(entry["index"])


def _column(cells: pd.Series, kind: str) -> pd.Series:
    """Numbers go through Python's own parser, which gives back the very float that was written."""
    if kind == "text":
        return cells.map(unescape_text).astype(str)
    if kind in ("bool", "boolean"):
        return cells.map({"True": True, "False": False}).astype(kind)
    return cells.map(lambda cell: float(cell or "nan")).astype(kind)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
