"""A pglib-uc instance as a market: one bus, one day of all its hours, and a requirement that must be met."""

import json
import math
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, ValidationError

from scenarios.formats.offers import TOO_LOW, note_on, without_huge
from scenarios.market.build import build_market
from scenarios.market.model import Market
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
BUS, LOAD, REQUIREMENT = "system", "demand", "Up"
# The benchmark never sheds load. At this cost, shedding even 1 MW is dearer than most starts.
CURTAILMENT_COST = 100_000.0
_UNDATED = date(2000, 1, 1)
_COST_NOISE = 1e-6  # per MWh: the files' costs are rounded, so equal slopes can seem to fall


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
        foreign = f"this is a file of {other}, a format that is not read"
        raise InputError(foreign if other else "the file has no thermal_generators", remedy, str(path))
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


def read_pglib_uc(path: Path) -> Market:
    instance, source = read_instance(path), str(path)
    thermal, free = instance.thermal_generators, instance.renewable_generators
    offers = [offer for name, unit in thermal.items() for offer in _offers(name, unit, source)]
    offers += [{"name": name, "bus": BUS, "cost": 0.0} for name in free]
    times = pd.date_range(_first_day(path), periods=instance.time_periods, freq="h", tz="UTC")
    series = {
        "loads.demand_mw": {LOAD: instance.demand},
        "generators.min_mw": {name: one.power_output_minimum for name, one in free.items()},
        "generators.capacity_mw": {name: one.power_output_maximum for name, one in free.items()},
        "reserves.requirement_mw": {REQUIREMENT: instance.reserves},
    }

    def frame(cells: Any, index: pd.Index | None = None) -> pd.DataFrame:
        table = pd.DataFrame(cells, index)
        if index is None:
            table.index = table.index.astype(str)  # or they would be taken for rows of the file
        table.attrs["source"] = source
        return table

    return build_market(
        frame(offers),
        frame([{"name": LOAD, "bus": BUS, "curtailment_cost": CURTAILMENT_COST}]),
        units=frame([_unit(name, unit, source) for name, unit in thermal.items()]),
        reserves=frame([{"name": REQUIREMENT, "shortage_cost": math.inf}]),
        series={key: frame(columns, times) for key, columns in series.items()},
        settings={
            "name": path.stem if path.stem.isprintable() else None,
            "hours": instance.time_periods,
            "look_ahead_h": 0,
        },
        notes=[
            f"The instance's {instance.time_periods} hours are one day at one bus. Its renewables are free and "
            f"certain, and shedding load, which pglib-uc forbids, costs {CURTAILMENT_COST:,.0f}.",
            *note_on(
                "pglib-uc charges a cold start for some early restarts that are hot or warm here",
                [name for name, unit in thermal.items() if _may_restart_early(unit)],
                TOO_LOW,
            ),
        ],
        verbatim=True,
    )


def _may_restart_early(unit: Thermal) -> bool:
    """Before its first lag, or in hours whose start the benchmark takes from the time off before the day."""
    lags = sorted(start.lag for start in unit.startup)
    is_before_lag = lags[0] > max(unit.time_down_minimum, 1)
    is_before_cold = (
        not unit.unit_on_t0 and lags[-1] > max(unit.time_up_minimum, 1) + max(unit.time_down_minimum, 1) + 1
    )
    return len(lags) > 1 and (is_before_lag or is_before_cold)


def _first_day(path: Path) -> date:
    """The library names its files by their dates, and gives none inside them."""
    try:
        day = date.fromisoformat(path.stem[:10])
    except ValueError:
        return _UNDATED
    return day if 1970 <= day.year <= 2100 else _UNDATED


def _offers(name: str, unit: Thermal, source: str) -> list[dict[str, Any]]:
    """The minimum output as a fixed offer, then an offer for each increment, all of which is reserve."""
    points_mw, costs = np.array([(point.mw, point.cost) for point in unit.piecewise_production]).T
    sizes_mw, limits_mw = np.diff(points_mw), (unit.power_output_minimum, unit.power_output_maximum)
    if (
        points_mw[0] < 0
        or (sizes_mw <= 0).any()
        or not np.allclose(points_mw[[0, -1]], limits_mw)
        or (np.diff(np.diff(costs) / sizes_mw) < -_COST_NOISE).any()
    ):
        raise InputError(
            f"the piecewise_production of {quoted(name)} is not a convex curve across its range",
            "Give rising points from power_output_minimum to power_output_maximum, whose slopes do not fall",
            source,
        )
    rows = [
        {"capacity_mw": size_mw, "cost": cost / size_mw, "up_mw": size_mw}
        for size_mw, cost in zip(sizes_mw, np.diff(costs), strict=True)
    ]
    if points_mw[0] > 0:
        rows.insert(0, {"capacity_mw": points_mw[0], "min_mw": points_mw[0], "cost": costs[0] / points_mw[0]})
    else:
        rows = rows or [{"capacity_mw": 0.0, "cost": 0.0}]
        rows[0]["fixed_cost"] = costs[0]
    shared = {"bus": BUS, "owner": name, "unit": name}
    return [{"name": f"{name}.{number}", **shared, **row} for number, row in enumerate(rows, 1)]


def _starts(name: str, unit: Thermal, source: str) -> list[Start]:
    """From the hottest to the coldest."""
    starts = unit.startup
    if len(starts) > 3:
        cause = (
            f"{quoted(name)} has {len(starts)} start costs, and only three are modelled: hot, warm and cold"
        )
        raise InputError(cause, "Keep at most three in its startup", source)
    starts = sorted(starts, key=lambda start: start.lag)
    if any(colder.cost < start.cost for start, colder in pairwise(starts)):
        cause = f"the start costs of {quoted(name)} fall as it cools, which is not modelled"
        # The benchmark may always charge the coldest start, so it never pays a dearer one.
        raise InputError(cause, "Remove from its startup each entry that costs more than a later one", source)
    return starts


def _unit(name: str, unit: Thermal, source: str) -> dict[str, Any]:
    if not (initial_h := unit.time_up_t0 if unit.unit_on_t0 else -unit.time_down_t0):
        key = "time_up_t0" if unit.unit_on_t0 else "time_down_t0"
        cause = f"{key} of {quoted(name)} is 0, and a state that has lasted no time is not modelled"
        raise InputError(cause, "Make it 1 or more, or change its unit_on_t0", source)
    starts = _starts(name, unit, source)
    limits_mw = [unit.ramp_up_limit, unit.ramp_down_limit, unit.ramp_startup_limit, unit.ramp_shutdown_limit]
    ramp_up_mw, ramp_down_mw, start_limit_mw, stop_limit_mw = without_huge(np.array(limits_mw))
    last_mw = without_huge(min(stop_limit_mw, unit.power_output_minimum + ramp_down_mw)).item()
    cooling = [("hot_start_cost", "warm_after_h"), ("warm_start_cost", "cold_after_h")]
    row = {
        "name": name,
        "start_cost": starts[-1].cost,
        "min_up_h": unit.time_up_minimum,
        "min_down_h": unit.time_down_minimum,
        "ramp_up_mw": ramp_up_mw,
        "ramp_down_mw": ramp_down_mw,
        # The benchmark's ramps are on output above the minimum, so they bind a start and a stop too.
        "start_limit_mw": without_huge(min(start_limit_mw, unit.power_output_minimum + ramp_up_mw)).item(),
        "stop_limit_mw": last_mw,
        # The ramp down binds output alone, where the shutdown limit binds reserve too.
        "stop_reserve_mw": max(round(min(stop_limit_mw, unit.power_output_maximum) - last_mw, 9), 0.0),
        "must_run": unit.must_run,
        "initial_h": initial_h,
        "initial_mw": unit.power_output_t0 if unit.unit_on_t0 else 0.0,
    }
    for (cost_column, hours_column), (start, colder) in zip(cooling, pairwise(starts), strict=False):
        row |= {cost_column: start.cost, hours_column: colder.lag}
    return row
