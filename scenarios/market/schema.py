"""Every input of a market, declared once with its unit, default and meaning."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from datetime import date, datetime
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from scenarios.arrays import Floats, Ints

MARKET_FORMAT = 1  # what a market is written as, unless it uses an input that came later
NEWEST_MARKET_FORMAT = 3
ADMINISTRATOR = "administrator"
SYMMETRIC_DISTRIBUTIONS = ("normal", "uniform", "laplace", "student_t", "empirical")
DISTRIBUTIONS = (*SYMMETRIC_DISTRIBUTIONS, "beta")
PREFERRED_QUANTITIES = {
    "generators": ("day_ahead_mw", "up_mw", "down_mw", "up_margin_mw", "down_margin_mw"),
    "renewables": ("day_ahead_mw", "spill_mw", "margin_mw"),
    "loads": ("curtailment_mw", "margin_mw"),
}


class Settings(BaseModel):
    """The keys of market.toml, but for `format`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str = "market"
    epsilon: float = Field(0.01, gt=0, lt=0.5, description="chance of crossing any one limit")
    hours: int = Field(24, ge=1, le=168, description="hours in a day")
    balancing: Literal["bus", "system"] = "bus"
    renewable_price: Literal["low", "high"] = "high"
    base_mva: float = Field(100.0, gt=0, description="base of the per-unit reactances")
    timezone: str | None = Field(None, description="IANA zone of the series and of the calendar day")
    autocorrelation: float = Field(0.0, ge=0, le=1, description="of errors an hour apart")
    start: date | None = Field(None, description="first day of a run; the series' first by default")
    fitted_from: datetime | None = Field(None, description="start of the history behind the error model")
    fitted_to: datetime | None = Field(None, description="end of that history")
    band_edges: tuple[float, ...] = Field((1.0, 2.0, 3.0), description="where errors are cut, in sigmas")
    look_ahead_h: int | None = Field(None, ge=0, le=168, description="hours past a day that commitment sees")
    gap: float = Field(0.01, ge=0, lt=1, description="relative gap that each day's commitment must prove")
    commit_for: Literal["forecast", "three-winds"] = "forecast"
    pricing: Literal["fixed", "relaxed"] = "fixed"
    line_room: Literal["net", "gross"] = "net"


@dataclass(frozen=True)
class Column:
    """One column of a table. A default of None makes it required."""

    kind: Literal["text", "bus", "number"]
    meaning: str
    unit: str = ""
    default: float | str | None = None
    # An empty cell stays NaN and takes, hour by hour, the first of these columns that is finite.
    follows: tuple[str, ...] = ()
    hourly: bool = False
    unlimited: bool = False  # may be inf
    is_flag: bool = False  # true or false, held as 1 or 0

    @property
    def may_stay_empty(self) -> bool:
        return isinstance(self.default, float) and math.isnan(self.default)


def _text(meaning: str, default: str | None = None) -> Any:
    return field(metadata={"column": Column("text", meaning, default=default)})


def _bus(meaning: str) -> Any:
    return field(metadata={"column": Column("bus", meaning)})


def _number(unit: str, meaning: str, default: float | None = None, unlimited: bool = False) -> Any:
    column = Column("number", meaning, unit, default, unlimited=unlimited or default == math.inf)
    return field(metadata={"column": column})


def _flag(meaning: str, hourly: bool = False) -> Any:
    return field(metadata={"column": Column("number", meaning, default=0.0, hourly=hourly, is_flag=True)})


def _hourly(
    unit: str,
    meaning: str,
    default: float | None = None,
    follows: tuple[str, ...] = (),
    unlimited: bool = False,
) -> Any:
    unlimited = unlimited or default == math.inf
    column = Column("number", meaning, unit, math.nan if follows else default, follows, True, unlimited)
    return field(metadata={"column": column})


@dataclass(frozen=True, eq=False)
class Table:
    """Read-only columns, sorted by name. A bus column holds positions in `Market.buses`."""

    name: tuple[str, ...] = _text("a name no other row has")

    def __len__(self) -> int:
        return len(self.name)

    @classmethod
    def columns(cls) -> dict[str, Column]:
        return {entry.name: entry.metadata["column"] for entry in fields(cls)}

    @classmethod
    def empty(cls) -> Self:
        blank: dict[str, Any] = {"text": (), "bus": np.empty(0, np.int64), "number": np.empty(0)}
        return cls(**{name: blank[column.kind] for name, column in cls.columns().items()})


@dataclass(frozen=True, eq=False)
class Generators(Table):
    bus: Ints = _bus("where it injects")
    capacity_mw: Floats = _hourly("MW", "highest output")
    cost: Floats = _hourly("per MWh", "day-ahead offer")
    up_mw: Floats = _hourly("MW", "upward reserve", 0.0)
    down_mw: Floats = _hourly("MW", "downward reserve", 0.0)
    up_cost: Floats = _hourly("per MWh", "cost of upward reserve deployed", follows=("cost",))
    down_saving: Floats = _hourly("per MWh", "saving from downward reserve deployed", follows=("cost",))
    min_mw: Floats = _hourly("MW", "lowest output; may be negative", 0.0)
    fixed_cost: Floats = _hourly("per hour", "cost at any output; moves no price", 0.0)
    ramp_up_mw: Floats = _hourly("MW", "most its day-ahead schedule may rise from the hour before", math.inf)
    ramp_down_mw: Floats = _hourly("MW", "most that schedule may fall from the hour before", math.inf)
    owner: tuple[str, ...] = _text("whose profit it adds to", "")


@dataclass(frozen=True, eq=False)
class Loads(Table):
    bus: Ints = _bus("where it withdraws")
    demand_mw: Floats = _hourly("MW", "demand; a negative one injects and is never shed")
    curtailment_cost: Floats = _hourly("per MWh", "value of lost load", 1000.0)
    owner: tuple[str, ...] = _text("whose profit it adds to", "")


@dataclass(frozen=True, eq=False)
class Renewables(Table):
    bus: Ints = _bus("where it injects")
    forecast_mw: Floats = _hourly("MW", "expected output")
    sigma_mw: Floats = _hourly("MW", "standard deviation of the forecast error at any instant")
    capacity_mw: Floats = _hourly("MW", "highest output", math.inf)
    schedule_limit_mw: Floats = _hourly(
        "MW", "most it may sell day-ahead", follows=("capacity_mw", "forecast_mw")
    )
    cost: Floats = _hourly("per MWh", "cost of output", 0.0)
    distribution: tuple[str, ...] = _text("shape of the error, one of DISTRIBUTIONS", "normal")
    degrees_of_freedom: Floats = _number("", "of a student_t error; above 4", 5.0)
    owner: tuple[str, ...] = _text("whose profit it adds to", "")


@dataclass(frozen=True, eq=False)
class Lines(Table):
    from_bus: Ints = _bus("where positive flow enters")
    to_bus: Ints = _bus("where positive flow leaves")
    reactance: Floats = _number("per unit", "series reactance, times any tap ratio; not zero")
    limit_mw: Floats = _hourly("MW", "highest flow either way", math.inf)
    shift_deg: Floats = _number("degrees", "phase shift: flow follows from-angle - to-angle - shift", 0.0)


@dataclass(frozen=True, eq=False)
class Storage(Table):
    bus: Ints = _bus("where it charges and discharges")
    energy_mwh: Floats = _hourly("MWh", "highest level", unlimited=True)
    discharge_mw: Floats = _hourly("MW", "most it may give the grid", unlimited=True)
    charge_mw: Floats = _hourly(
        "MW", "most it may take from the grid", follows=("discharge_mw",), unlimited=True
    )
    charge_efficiency: Floats = _number("", "share of what it takes that is stored", 1.0)
    discharge_efficiency: Floats = _number("", "share of what it releases that reaches the grid", 1.0)
    cost: Floats = _hourly("per MWh", "cost of what it discharges", 0.0)
    standing_loss: Floats = _number("", "share of its level lost in an hour", 0.0)
    inflow_mw: Floats = _hourly("MW", "natural inflow, which may be spilled", 0.0)
    start_mwh: Floats = _hourly("MWh", "level before a day's first hour; empty for a cyclic day", math.nan)
    end_mwh: Floats = _hourly("MWh", "lowest level after a day's last hour", math.nan)
    owner: tuple[str, ...] = _text("whose profit it adds to", "")


@dataclass(frozen=True, eq=False)
class Links(Table):
    from_bus: Ints = _bus("where a forward flow is sent")
    to_bus: Ints = _bus("where a forward flow arrives")
    limit_mw: Floats = _hourly("MW", "most it may send from from_bus", unlimited=True)
    reverse_limit_mw: Floats = _hourly(
        "MW", "most it may send from to_bus", follows=("limit_mw",), unlimited=True
    )
    efficiency: Floats = _number("", "share of what is sent that arrives, either way", 1.0)
    cost: Floats = _hourly("per MWh", "cost of what is sent, either way", 0.0)
    owner: tuple[str, ...] = _text("whose profit it adds to", "")


@dataclass(frozen=True, eq=False)
class Units(Table):
    """Rows of the generators that start and stop together. `Market.unit_of_generator` says which."""

    start_cost: Floats = _number("per start", "cost of a cold start", 0.0)
    stop_cost: Floats = _number("per stop", "cost of a stop, in the first hour off", 0.0)
    hot_start_cost: Floats = _number("per start", "cost after fewer hours off than warm_after_h", math.nan)
    warm_after_h: Floats = _number("hours", "time off from which a start is no longer hot", math.nan)
    warm_start_cost: Floats = _number("per start", "cost after fewer hours off than cold_after_h", math.nan)
    cold_after_h: Floats = _number("hours", "time off from which a start is cold", math.nan)
    min_up_h: Floats = _number("hours", "shortest time on; whole, and at least 1", 1.0)
    min_down_h: Floats = _number("hours", "shortest time off; likewise", 1.0)
    ramp_up_mw: Floats = _number("MW", "most its output may rise between two hours on", math.inf)
    ramp_down_mw: Floats = _number("MW", "most its output may fall between two hours on", math.inf)
    start_limit_mw: Floats = _number("MW", "highest output in its first hour on", math.inf)
    stop_limit_mw: Floats = _number("MW", "highest output in its last hour on", math.inf)
    must_run: Floats = _flag("it must be on", hourly=True)
    quick_start: Floats = _flag("it can answer the wind from rest")
    initial_h: Floats = _number("hours", "time on (above 0) or off (below 0) before the first day", math.nan)
    initial_mw: Floats = _number("MW", "its output in the hour before that day", math.nan)


@dataclass(frozen=True, eq=False)
class Reserves(Table):
    """Reserve requirements. `Market.may_hold` says which generators count towards each."""

    direction: tuple[str, ...] = _text("up or down", "up")
    requirement_mw: Floats = _hourly("MW", "reserve to hold")
    shortage_cost: Floats = _number("per MW and hour", "cost of what is not held", 500.0, unlimited=True)
    zone: tuple[str, ...] = _text("only generators at buses with this zone may hold it; empty for all", "")


TABLES: dict[str, type[Table]] = {
    "generators": Generators,
    "loads": Loads,
    "renewables": Renewables,
    "lines": Lines,
    "storage": Storage,
    "links": Links,
    "units": Units,
    "reserves": Reserves,
}
PARTICIPANT_TABLES = ("generators", "loads", "renewables", "storage", "links")
# Inputs by the format that brought them. Where unused, a market's files and its fingerprint leave them out.
LATER_TABLES = {"storage": 2, "links": 2, "units": 3, "reserves": 3}
LATER_SETTINGS = {"band_edges": 2, "look_ahead_h": 3, "gap": 3, "commit_for": 3, "pricing": 3, "line_room": 3}
RAMP_COLUMNS = ("ramp_up_mw", "ramp_down_mw")
