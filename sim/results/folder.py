"""A finished result in its run folder: small tables as CSV, large ones as Parquet, and the rest in summary.json."""

import hashlib
import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.paths import user_path
from scenarios.problems import InputError
from scenarios.tables.cells import unescape_text
from scenarios.tables.files import write_csv
from sim.results.comparison import Comparison, runs_of
from sim.results.made_by import made_by_manifest
from sim.results.run import Run, scalars_of
from sim.results.tables import RUN_TABLES
from sim.study.files import writing_to, written
from sim.study.hourly import HOURLY_COLUMNS
from sim.study.manifest import Manifest, read_manifest
from sim.study.released import with_later_options
from sim.study.spool import Spool

SUMMARY_FILE = "summary.json"
_MADE_BY_FILE = "made_by.json"  # apart, since a reader of format 1 refuses a summary with more keys
_PARQUET_FILES = {key: key for key, table in RUN_TABLES.items() if table.size == "long"} | {
    "draws": "first_draws"
}
_REPEAT = "Repeat the command that wrote the folder: it reuses the finished work"


def save_result(result: Run | Comparison, folder: Path) -> None:
    """The summary goes first and comes back last, so a folder never opens with two runs' tables."""
    with writing_to(folder):
        (folder / SUMMARY_FILE).unlink(missing_ok=True)
    summary = _save(result, folder, "")
    for name, content in ((_MADE_BY_FILE, result.made_by), (SUMMARY_FILE, summary)):
        with written(folder / name) as draft:
            draft.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def open_run(folder: str | Path) -> Run | Comparison:
    """Read back what `run` or `compare` stored with `out`."""
    return _open(user_path(folder), None)


def open_column(folder: Path, column: str) -> Run:
    """A run, or one of a comparison's without reading the others."""
    return runs_of(_open(folder, column))[0]


def _open(folder: Path, column: str | None) -> Run | Comparison:
    manifest, path = read_manifest(folder), folder / SUMMARY_FILE
    if not path.exists():
        raise InputError("the run has not finished", _REPEAT, str(folder))
    options, made_by = manifest.options, _open_made_by(folder / _MADE_BY_FILE, manifest)
    try:
        summary = json.loads(path.read_bytes())
        if not options.is_comparison:
            return _open_one(summary, folder, made_by)
        if column is not None:
            return _open_one(summary[column], folder, made_by)
        runs = {key: _open_one(summary.pop(key), folder, made_by) for key in options.columns}
        tables = _open_tables(summary.pop("tables"), folder)
        return Comparison(**summary, **tables, runs=runs, made_by=made_by)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError("the file is damaged", _REPEAT, str(path)) from None


def table_files(folder: Path) -> dict[str, Path]:
    """Where each table of a folder that opens is kept. In a comparison, a run's are keyed like cco/prices."""
    summary, options = json.loads((folder / SUMMARY_FILE).read_bytes()), read_manifest(folder).options
    parts = {"": summary} | {f"{key}/": summary[key] for key in options.columns if key in summary}
    return {
        prefix + name: folder / entry["file"]
        for prefix, part in parts.items()
        for name, entry in part["tables"].items()
    }


def _save(result: Run | Comparison, folder: Path, prefix: str) -> dict[str, Any]:
    summary: dict[str, Any] = scalars_of(result) | {"tables": {}}
    del summary["made_by"]
    for name, value in ((entry.name, getattr(result, entry.name)) for entry in fields(result)):
        if isinstance(value, pd.DataFrame) and (name != "groups" or len(value)):
            summary["tables"][name] = _save_table(value, folder, prefix, name, _PARQUET_FILES.get(name))
    if isinstance(result, Comparison):
        return summary | {key: _save(run, folder, f"{key}/") for key, run in result.runs.items()}
    summary["tables"] |= {
        name: _save_table(table, folder, prefix, name, name)
        for name, table in (result.further | result.trail).items()
    }
    return summary


def _save_table(table: Any, folder: Path, prefix: str, name: str, parquet_name: str | None) -> dict[str, Any]:
    entry: dict[str, Any]
    if parquet_name:
        entry = {"file": f"{prefix}{parquet_name}.parquet"}
    else:
        flat = table.reset_index(drop=table.index.name is None)
        types = {key: "text" if dtype.kind == "O" else str(dtype) for key, dtype in flat.dtypes.items()}
        entry = {"file": f"{prefix}{name}.csv", "index": table.index.name, "types": types}
    with written(folder / entry["file"]) as draft:
        if parquet_name:
            table.to_parquet(draft)
        else:
            write_csv(table, draft)
    return entry | {"sha256": _checksum(folder / entry["file"])}


def _open_made_by(path: Path, manifest: Manifest) -> dict[str, str]:
    if not path.exists():
        return made_by_manifest(manifest)
    try:
        stored = json.loads(path.read_bytes())
        return {key: str(stored[key]) for key in ("version", "command")}
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError("the file is damaged", _REPEAT, str(path)) from None


def _open_one(summary: dict[str, Any], folder: Path, made_by: dict[str, str]) -> Run:
    tables = _open_tables(summary.pop("tables"), folder)
    trail = {name: tables.pop(name) for name in HOURLY_COLUMNS if name in tables}
    further = {name: tables.pop(name) for name in list(tables) if name not in Run.__dataclass_fields__}
    summary["options"] = with_later_options(summary["options"])
    return Run(**summary, **tables, further=further, made_by=made_by, trail=trail)


def _open_tables(entries: dict[str, Any], folder: Path) -> dict[str, Any]:
    tables: dict[str, Any] = {name: _open_table(entry, folder) for name, entry in entries.items()}
    return {"groups": tables["owners"].iloc[:0]} | tables


def _open_table(entry: dict[str, Any], folder: Path) -> pd.DataFrame | Spool:
    path = folder / entry["file"]
    if not path.is_file() or _checksum(path) != entry["sha256"]:
        raise InputError("the table is missing, or has changed since the run wrote it", _REPEAT, str(path))
    if path.stem in HOURLY_COLUMNS:
        with path.open("rb") as file:
            return Spool(file)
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
