"""The version and the command behind a result. The command holds all that decides the result, and no more."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.formats.load import BUILTIN_NAMES
from scenarios.names import UNPRINTABLE
from sim.schemes import DEFAULT, DEFAULT_PAIR
from sim.study.manifest import Manifest

_FIRST = ("scheme", "schemes", "days", "draws", "seed", "replay")
_WITHOUT_EFFECT = ("workers", "scheduler", "out", "progress")
_FLAGS = {"step_minutes": "step"}
_MARKET, _FILE = "MARKET", "FILE"  # stand for inputs that came from Python, or whose path was not kept


def made_by(
    sources: Sequence[object], schemes: tuple[str, ...], keywords: Mapping[str, Any]
) -> dict[str, str]:
    """The same for a command and for the Python call that equals it, in whatever order their options came."""
    return {"version": version("gridsettle"), "command": _command(sources, schemes, keywords)}


def made_by_manifest(manifest: Manifest) -> dict[str, str]:
    """For a folder that kept no command: the one that repeats the run on the folder's copy of the market."""
    keywords = asdict(manifest.options)
    if manifest.scenario_fingerprint is not None:
        keywords["scenarios"] = _FILE
    command = _command([None] * (len(keywords.pop("markets")) or 1), keywords.pop("schemes"), keywords)
    return {"version": manifest.versions.get("gridsettle", "unknown"), "command": command}


def _command(sources: Sequence[object], schemes: tuple[str, ...], keywords: Mapping[str, Any]) -> str:
    job, key = ("compare", "schemes") if len(sources) * len(schemes) > 1 else ("run", "scheme")
    defaults = {
        key: ",".join(DEFAULT_PAIR) if job == "compare" and not sources[1:] else DEFAULT,
        "days": 1,
        "seed": 0,
    }
    given = {**keywords, key: ",".join(schemes)}
    if isinstance(given.get("scenarios"), str | Path | pd.DataFrame):
        given["scenario_file"] = given.pop("scenarios")
    words = ["gridsettle", job, *map(_market, sources)]
    for key in (*_FIRST, *sorted(given.keys() - {*_FIRST, *_WITHOUT_EFFECT})):
        value = given.get(key)
        if value is None or value is False or (key in defaults and value == defaults[key]):
            continue
        words.append(f"--{_FLAGS.get(key, key).replace('_', '-')}")
        if value is not True:
            words.append(_text(value))
    return UNPRINTABLE.sub("?", shlex.join(words))


def _market(source: object) -> str:
    if isinstance(source, Path):
        return f"./{source}" if str(source) in BUILTIN_NAMES else str(source)
    return source if isinstance(source, str) else _MARKET


def _text(value: object) -> str:
    if isinstance(value, pd.DataFrame):
        return _FILE
    if isinstance(value, list | tuple | set | frozenset):
        return ",".join(sorted(map(str, value)))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
