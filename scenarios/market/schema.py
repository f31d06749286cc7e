"""Every input of a market, declared once with its unit, default and meaning."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from scenarios.arrays import Floats, Ints

MARKET_FORMAT = 1
ADMINISTRATOR = "administrator"
DISTRIBUTIONS = ("normal", "uniform", "laplace", "student_t", "empirical")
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


def _text(meaning: str, default: str | None = None) -> Any:
    return field(metadata={"column": Column("text", meaning, default=default)})


def _bus(meaning: str) -> Any:
    return field(metadata={"column": Column("bus", meaning)})


def _number(unit: str, meaning: str, default: float | None = None) -> Any:
    return field(metadata={"column": Column("number", meaning, unit, default)})


def _hourly(unit: str, meaning: str, default: float | None = None, follows: tuple[str, ...] = ()) -> Any:
    column = Column("number", meaning, unit, math.nan if follows else default, follows, hourly=True)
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
    owner: tuple[str, ...] = _text("whose profit it adds to", "")


@dataclass(frozen=True, eq=False)
class Loads(Table):
    bus: Ints = _bus("where it withdraws")
    demand_mw: Floats = _hourly("MW", "demand; a negative one injects and is never curtailed")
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


TABLES: dict[str, type[Table]] = {
    "generators": Generators,
    "loads": Loads,
    "renewables": Renewables,
    "lines": Lines,
}
