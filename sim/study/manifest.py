"""manifest.json: what a run folder holds, and whether a study may go on in it."""

from __future__ import annotations

import hashlib
import json
import platform
from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from scenarios.market.build import fingerprint, first_days
from scenarios.market.settings import make_settings
from scenarios.problems import InputError
from scenarios.wind.errors import ScoreOrder
from settlement.groups import group_members
from sim.study.options import Options
from sim.study.plan import Study
from sim.study.released import NEWEST_RUN_FORMAT, with_later_options

MANIFEST_FILE = "manifest.json"
_PROGRAM = "gridsettle"
_PACKAGES = (_PROGRAM, "highspy", "numpy", "pandas", "pyomo", "scipy", "simpy")
_ELSEWHERE = "Repeat the first command to go on with that run, or choose another --out"


class StoredMarket(BaseModel):
    market: str
    settings: dict[str, Any]
    market_fingerprint: str  # of the run's days
    scenario_fingerprint: str | None  # if the user gave the scenarios
    group_fingerprint: str | None = None  # of who is in which group, which the market's leaves out


class Manifest(StoredMarket):
    """The fields that it inherits are of the first market."""

    program: str = _PROGRAM
    format: int
    options: Options
    block_size: int
    versions: dict[str, str]
    other_markets: list[StoredMarket] = []
    score_order: ScoreOrder | None = None

    @classmethod
    def of(cls, studies: Sequence[Study]) -> Manifest:
        first, *others = map(_stored_market, studies)
        return cls(
            **dict(first),
            format=NEWEST_RUN_FORMAT,
            options=studies[0].options,
            block_size=studies[0].block_size,
            versions=versions(),
            other_markets=others,
            score_order=studies[0].score_order,
        )


def _stored_market(study: Study) -> StoredMarket:
    return StoredMarket(
        market=study.market.settings.name,
        settings=study.market.settings.model_dump(mode="json", exclude={"name"}),
        market_fingerprint=fingerprint(first_days(study.market, study.options.days)),
        scenario_fingerprint=None if study.scenario_table is None else study.scenario_table.fingerprint,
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
        cause = f"this is not a run folder: it has no readable {MANIFEST_FILE} from gridsettle"
        remedy = "Give the folder that run or compare wrote with --out; for a new run, a new or empty one"
        raise InputError(cause, remedy, str(folder))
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


def check_same_study(folder: Path, stored: Manifest, wanted: Manifest, studies: Sequence[Study]) -> None:
    """Refuse to mix two studies' work. Only the number of days may differ."""
    changes = _differences(_choices(stored), _choices(wanted))
    if stored.options.markets == wanted.options.markets:
        markets = zip([stored, *stored.other_markets], [wanted, *wanted.other_markets], studies, strict=False)
        for before, now, study in markets:
            own = _differences(_settings(before), _settings(now))
            own = own if own or changes else _changed_inputs(before, now, study, stored.options.days)
            changes += [f"in {now.market}, " * bool(study.market_key) + change for change in own]
    if changes:
        is_older = _made_with(stored) != _made_with(wanted)
        remedy = "Choose another --out; the folder can still be read" if is_older else _ELSEWHERE
        raise InputError(f"this folder holds a different run: {'; '.join(changes)}", remedy, str(folder))


def _differences(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    return [
        f"{key} was {before.get(key)} and is now {now[key]}" for key in now if before.get(key) != now[key]
    ]


def _choices(manifest: Manifest) -> dict[str, Any]:
    options = asdict(manifest.options)
    del options["days"]
    options["schemes"] = ",".join(options["schemes"])
    options["--by"] = options.pop("by") or "left out"
    options["the list of markets"] = ", ".join(options.pop("markets").values()) or "one market"
    return options | _made_with(manifest)


def _settings(market: StoredMarket) -> dict[str, Any]:
    """A run stored before a setting existed had its default."""
    return make_settings(None).model_dump(mode="json", exclude={"name"}) | market.settings


def _made_with(manifest: Manifest) -> dict[str, Any]:
    return {f"the version of {_PROGRAM}": manifest.versions.get(_PROGRAM), "the format": manifest.format}


def _changed_inputs(before: StoredMarket, now: StoredMarket, study: Study, days: int) -> list[str]:
    if before.scenario_fingerprint != now.scenario_fingerprint:
        return ["the scenarios have changed"]
    is_long_enough = study.market.series is None or len(study.market.day_hours) >= days
    if not is_long_enough or fingerprint(first_days(study.market, days)) != before.market_fingerprint:
        return ["the market's tables or series have changed"]
    if before.group_fingerprint != now.group_fingerprint:
        return [f"the market's column {study.options.by} has changed"]
    return []
