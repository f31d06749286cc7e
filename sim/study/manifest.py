"""manifest.json: what a run folder holds, and whether a study may go on in it."""

from __future__ import annotations

import hashlib
import json
import platform
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from scenarios.market.build import fingerprint, first_days
from scenarios.market.settings import make_settings
from scenarios.problems import InputError
from settlement.groups import group_members
from sim.study.options import Options
from sim.study.plan import Study
from sim.study.released import with_later_options

NEWEST_RUN_FORMAT = 4
MANIFEST_FILE = "manifest.json"
_PROGRAM = "gridsettle"
_PACKAGES = (_PROGRAM, "highspy", "numpy", "pandas", "pyomo", "scipy", "simpy")
_ELSEWHERE = "Repeat the first command to go on with that run, or choose another --out"


class Manifest(BaseModel):
    program: str = _PROGRAM
    format: int
    market: str
    settings: dict[str, Any]
    options: Options
    block_size: int
    market_fingerprint: str  # of the run's days
    scenario_fingerprint: str | None  # if the user gave the scenarios
    versions: dict[str, str]
    group_fingerprint: str | None = None  # of who is in which group, which the market's leaves out

    @classmethod
    def of(cls, study: Study) -> Manifest:
        return cls(
            format=NEWEST_RUN_FORMAT,
            market=study.market.settings.name,
            settings=study.market.settings.model_dump(mode="json", exclude={"name"}),
            options=study.options,
            block_size=study.block_size,
            market_fingerprint=fingerprint(first_days(study.market, study.options.days)),
            scenario_fingerprint=None if study.scenario_table is None else study.scenario_table.fingerprint,
            versions=versions(),
            group_fingerprint=_group_fingerprint(study),
        )


def _group_fingerprint(study: Study) -> str | None:
    if study.options.by is None:
        return None
    return hashlib.sha256(json.dumps(group_members(study.market, study.options.by)).encode()).hexdigest()


def versions() -> dict[str, str]:
    return {name: version(name) for name in _PACKAGES} | {"python": platform.python_version()}


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST_FILE
    try:
        stored = json.loads(path.read_bytes())
    except (OSError, ValueError):
        stored = None
    if not isinstance(stored, dict) or stored.get("program") != _PROGRAM:
        raise InputError(
            f"this is not a run folder: it has no readable {MANIFEST_FILE} from gridsettle",
            "Give the folder that run or compare wrote with --out; for a new run, a new or empty one",
            str(folder),
        )
    if stored.get("format") not in range(1, NEWEST_RUN_FORMAT + 1):
        cause = f"the run has format {stored.get('format')}, and this version reads formats up to {NEWEST_RUN_FORMAT}"
        raise InputError(cause, "Upgrade gridsettle", str(path))
    if isinstance(stored.get("options"), dict):
        stored["options"] = with_later_options(stored["options"])
    try:
        return Manifest.model_validate(stored)
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"the key {key} is damaged", "Restore the file, or run again", str(path)) from None


def check_same_study(folder: Path, stored: Manifest, wanted: Manifest, study: Study) -> None:
    """Refuse to mix two studies' work. Only the number of days may differ."""
    before, now = _choices(stored), _choices(wanted)
    changes = [
        f"{key} was {before.get(key)} and is now {now[key]}" for key in now if before.get(key) != now[key]
    ]
    if not changes and stored.scenario_fingerprint != wanted.scenario_fingerprint:
        changes.append("the scenarios have changed")
    if not changes and not _has_market(study, stored):
        changes.append("the market's tables or series have changed")
    if not changes and stored.group_fingerprint != wanted.group_fingerprint:
        changes.append(f"the market's column {study.options.by} has changed")
    if changes:
        is_older = _made_with(stored) != _made_with(wanted)
        remedy = "Choose another --out; the folder can still be read" if is_older else _ELSEWHERE
        raise InputError(f"this folder holds a different run: {'; '.join(changes)}", remedy, str(folder))


def _choices(manifest: Manifest) -> dict[str, Any]:
    options = asdict(manifest.options)
    del options["days"]
    options["schemes"] = ",".join(options["schemes"])
    options["--by"] = options.pop("by") or "left out"
    # A run stored before a setting existed had its default.
    settings = make_settings(None).model_dump(mode="json", exclude={"name"}) | manifest.settings
    return settings | options | _made_with(manifest)


def _made_with(manifest: Manifest) -> dict[str, Any]:
    return {f"the version of {_PROGRAM}": manifest.versions.get(_PROGRAM), "the format": manifest.format}


def _has_market(study: Study, stored: Manifest) -> bool:
    market, days = study.market, stored.options.days
    is_long_enough = market.series is None or len(market.day_hours) >= days
    return is_long_enough and fingerprint(first_days(market, days)) == stored.market_fingerprint
