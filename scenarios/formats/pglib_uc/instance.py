"""What a pglib-uc file holds, under its own keys, and the refusal of one that holds something else."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, ValidationError

from scenarios.names import first_repeat, quoted
from scenarios.problems import InputError
from scenarios.tables.text import read_text

MOST_HOURS = 168
# Other programs that keep a grid as JSON, each with the keys that mark its files.
_OTHER_FORMATS = {
    "Egret": {"elements", "system"},
    "UnitCommitment.jl": {"Parameters", "Buses"},
    "Sienna (PowerSystems.jl)": {"data", "data_format_version"},
    "PowerModels.jl": {"bus", "gen", "baseMVA"},
    "pandapower": {"_module", "_object"},
}


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Start(_Part):
    lag: float  # hours off from which this cost applies
    cost: float


class CostPoint(_Part):
    mw: float
    cost: float  # per hour


class Thermal(_Part):
    name: str = ""
    must_run: bool
    power_output_minimum: float
    power_output_maximum: float
    ramp_up_limit: float
    ramp_down_limit: float
    ramp_startup_limit: float
    ramp_shutdown_limit: float
    time_up_minimum: float
    time_down_minimum: float
    power_output_t0: float
    unit_on_t0: bool
    time_up_t0: float = Field(ge=0)
    time_down_t0: float = Field(ge=0)
    startup: list[Start] = Field(min_length=1)
    piecewise_production: list[CostPoint] = Field(min_length=1)


class Renewable(_Part):
    name: str = ""
    power_output_minimum: list[NonNegativeFloat]
    power_output_maximum: list[float]


class Instance(_Part):
    time_periods: int = Field(ge=1)
    demand: list[float]
    reserves: list[float]
    thermal_generators: dict[str, Thermal]
    renewable_generators: dict[str, Renewable] = {}


def _parsed(path: Path) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if (at := first_repeat([key for key, _ in pairs])) is not None:
            raise InputError(f"the key {quoted(pairs[at][0])} is repeated", "Keep one of them", str(path))
        return dict(pairs)

    try:
        return json.loads(read_text(path), object_pairs_hook=without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON: {error}", "Mend it there", str(path)) from None


def read_instance(path: Path) -> Instance:
    stored = _parsed(path)
    if not isinstance(stored, dict) or "thermal_generators" not in stored:
        remedy = "Give an instance of pglib-uc, the only market that is read from JSON"
        keys = set(stored) if isinstance(stored, dict) else set()
        other = next((name for name, marks in _OTHER_FORMATS.items() if marks <= keys), None)
        cause = (
            f"this is a file of {other}, a format that is not read"
            if other
            else "the file has no thermal_generators"
        )
        raise InputError(cause, remedy, str(path))
    try:
        instance = Instance.model_validate(stored)
    except ValidationError as error:
        first = error.errors()[0]
        place, cause = "/".join(map(str, first["loc"])), first["msg"].lower()
        raise InputError(f"{quoted(place)}: {cause}", "Write it as pglib-uc does", str(path)) from None
    if instance.time_periods > MOST_HOURS:
        cause = f"time_periods is {instance.time_periods}, and a market's day has at most {MOST_HOURS} hours"
        raise InputError(cause, "Cut the instance into shorter ones", str(path))
    hourly = {"demand": instance.demand, "reserves": instance.reserves}
    for name, free in instance.renewable_generators.items():
        hourly[f"power_output_minimum of {quoted(name)}"] = free.power_output_minimum
        hourly[f"power_output_maximum of {quoted(name)}"] = free.power_output_maximum
    for what, values in hourly.items():
        if len(values) != instance.time_periods:
            cause = f"{what} has {len(values)} values, and time_periods is {instance.time_periods}"
            raise InputError(cause, "Give one for each period", str(path))
    return instance
