"""Every input of a market, declared once with its unit, default and meaning, and the format that brought it."""

import math
from dataclasses import dataclass, field, fields, replace
from datetime import date, datetime
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from scenarios.arrays import Flags, Floats, Ints

MARKET_FORMAT = 1  # what a market is written as, unless it uses an input that came later
NEWEST_MARKET_FORMAT = 4
# The formats up to this one are read alike. A later input is read only where the stated format has it,
# because people already have labels and files of their own under such names.
LAST_COMMON_FORMAT = 3
ADMINISTRATOR = "administrator"
LOAD_ERROR_SIGMAS = 4  # a load's error is kept within this many
SYMMETRIC_DISTRIBUTIONS = ("normal", "uniform", "laplace", "student_t", "empirical")
DISTRIBUTIONS = (*SYMMETRIC_DISTRIBUTIONS, "beta")
CONTRACT_KINDS = ("forward", "cfd", "ppa", "ftr")
ON_OUTPUT = ("cfd", "ppa")  # the others are of a fixed size
PREFERRED_QUANTITIES = {
    "generators": ("day_ahead_mw", "up_mw", "down_mw", "up_margin_mw", "down_margin_mw"),
    "renewables": ("day_ahead_mw", "spill_mw", "margin_mw"),
    "loads": ("curtailment_mw", "margin_mw"),
}


def is_read(since: int, at_format: int) -> bool:
    """Whether an input that the format `since` brought is read in a market of this format."""
    return since <= max(at_format, LAST_COMMON_FORMAT)


_MOMENT = "a date and time, such as 2020-07-01T00:00:00Z"


def _setting(default: object, meaning: str, expected: str, since: int = 1, **bounds: Any) -> Any:
    """`expected` ends the sentence "Make it ...", and `since` is the format that brought the setting."""
    extra: dict[str, Any] = {"expected": expected, "since": since}
    return Field(default, description=meaning, json_schema_extra=extra, **bounds)


class Settings(BaseModel):
    """The keys of market.toml, but for `format` and a case's `base`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str = _setting("market", "shown in results", "one line of text")
    epsilon: float = _setting(
        0.01, "chance of crossing any one limit", "a chance above 0 and below 0.5, such as 0.01", gt=0, lt=0.5
    )
    hours: int = _setting(24, "hours in a day", "a whole number from 1 to 168", ge=1, le=168)
    balancing: Literal["bus", "system"] = _setting("bus", "who answers a farm's error", '"bus" or "system"')
    renewable_price: Literal["low", "high"] = _setting("high", "where it is not unique", '"low" or "high"')
    base_mva: float = _setting(
        100.0, "base of the per-unit reactances", "a positive number, such as 100", gt=0
    )
    timezone: str | None = _setting(
        None, "of the series and of the calendar day", 'an IANA zone, such as "Europe/Berlin"'
    )
    autocorrelation: float = _setting(0.0, "of errors an hour apart", "a number from 0 to 1", ge=0, le=1)
    start: date | None = _setting(None, "first day of a run", "a date, such as 2020-07-01")
    fitted_from: datetime | None = _setting(None, "start of the history behind the error model", _MOMENT)
    fitted_to: datetime | None = _setting(None, "end of that history", _MOMENT)
    band_edges: tuple[float, ...] = _setting(
        (1.0, 2.0, 3.0),
        "where errors are cut, in sigmas",
        "a list of rising positive numbers, such as [1, 2, 3]",
        since=2,
    )
    look_ahead_h: int | None = _setting(
        None,
        "hours past a day that commitment sees",
        "a whole number of hours from 0 to 168",
        since=3,
        ge=0,
        le=168,
    )
    gap: float = _setting(
        0.01,
        "that each commitment must prove",
        "a share from 0 to below 1, such as 0.01 for 1%",
        since=3,
        ge=0,
        lt=1,
    )
    commit_for: Literal["forecast", "three-winds"] = _setting(
        "forecast", "the wind that units are committed for", '"forecast" or "three-winds"', since=3
    )
    pricing: Literal["fixed", "relaxed"] = _setting(
        "fixed", "of the conventional market", '"fixed" or "relaxed"', since=3
    )
    line_room: Literal["net", "gross"] = _setting("net", "kept for answers", '"net" or "gross"', since=3)
    headroom_sigmas: float = _setting(
        0.0, "spare capacity to commit", "a number of sigmas, zero or more, such as 0.5", since=4, ge=0
    )
    demand_autocorrelation: float | None = _setting(
        None, "of loads' errors, if not the farms'", "a number from 0 to 1", since=4, ge=0, le=1
    )
    outages: bool = _setting(False, "draw outages from each outage_rate", "true or false", since=4)
    co2_price: float | None = _setting(
        None, "added to offers and starts", "a price per tonne from 0 to 1000000", since=4, ge=0, le=1e6
    )
    co2_price_in_offers: float | None = _setting(
        None, "that an import has added already", "a price per tonne", since=4
    )

    @property
    def autocorrelations(self) -> tuple[float, float]:
        """Of the farms' errors, and of the loads'."""
        own = self.demand_autocorrelation
        return self.autocorrelation, self.autocorrelation if own is None else own

    security: Literal["none", "n-1"] = _setting(
        "none", "whether limits also hold after the loss of a line", '"none" or "n-1"', since=4
    )

    @classmethod
    def declared(cls, key: str) -> Any:
        """A setting's `expected` and `since`."""
        return cls.model_fields[key].json_schema_extra

    def unused(self) -> set[str]:
        """The settings that format 1 lacks, where they stand at their defaults."""
        known = type(self).model_fields
        return {key for key, value in self if self.declared(key)["since"] > 1 and value == known[key].default}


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
    since: int = 1  # the format that brought it, if that came after its table's

    @property
    def may_stay_empty(self) -> bool:
        return isinstance(self.default, float) and math.isnan(self.default)

    def is_default(self, cells: Any) -> Flags:
        return np.isnan(cells) if self.may_stay_empty else np.array(cells, object) == self.default


def _text(meaning: str, default: str | None = None) -> Any:
    return field(metadata={"column": Column("text", meaning, default=default)})


def _bus(meaning: str) -> Any:
    return field(metadata={"column": Column("bus", meaning)})


def _number(unit: str, meaning: str, default: float | None = None, unlimited: bool = False) -> Any:
    column = Column("number", meaning, unit, default, unlimited=unlimited or default == math.inf)
    return field(metadata={"column": column})


def _flag(meaning: str, default: bool = False, hourly: bool = False) -> Any:
    column = Column("number", meaning, default=float(default), hourly=hourly, is_flag=True)
    return field(metadata={"column": column})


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


def _since(number: int, declared: Any) -> Any:
    """A column that this format added to its table. It must have a default."""
    return field(metadata={"column": replace(declared.metadata["column"], since=number)})


@dataclass(frozen=True, eq=False)
class Table:
    """Read-only columns, sorted by name. A bus column holds positions in `Market.buses`."""

    since: ClassVar[int] = 1  # the format that brought it
    name: tuple[str, ...] = _text("a name no other row has")

    def __len__(self) -> int:
        return len(self.name)

    @classmethod
    def columns(cls, at_format: int = NEWEST_MARKET_FORMAT) -> dict[str, Column]:
        declared = {entry.name: entry.metadata["column"] for entry in fields(cls)}
        return {name: column for name, column in declared.items() if is_read(column.since, at_format)}

    def used(self) -> dict[str, Any]:
        """Its cells by column, but for columns that came after it and stand at their defaults."""
        columns = self.columns()
        return {
            name: cells
            for name, cells in vars(self).items()
            if columns[name].since == 1 or not columns[name].is_default(cells).all()
        }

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
    ramp_up_mw: Floats = _since(2, _hourly("MW/h", "most its schedule may rise in an hour", math.inf))
    ramp_down_mw: Floats = _since(2, _hourly("MW/h", "most its schedule may fall in an hour", math.inf))
    outage_rate: Floats = _since(4, _number("", "share of hours that it is out", 0.0))
    repair_h: Floats = _since(4, _number("hours", "mean length of an outage", math.nan))
    co2_t_per_mwh: Floats = _since(4, _hourly("t/MWh", "CO2 that its output emits", 0.0))
    owner: tuple[str, ...] = _text("whose profit it adds to", "")


@dataclass(frozen=True, eq=False)
class Loads(Table):
    bus: Ints = _bus("where it withdraws")
    demand_mw: Floats = _hourly("MW", "demand; a negative one injects and is never shed")
    curtailment_cost: Floats = _hourly("per MWh", "value of lost load", 1000.0)
    sigma_mw: Floats = _since(4, _hourly("MW", "standard deviation of the error in demand_mw", 0.0))
    owner: tuple[str, ...] = _text("whose profit it adds to", "")

    @property
    def largest_error_mw(self) -> Floats:
        """Either way. Sigma is cut until no error takes demand below zero."""
        return np.minimum(LOAD_ERROR_SIGMAS * self.sigma_mw, self.demand_mw.clip(0))

    @property
    def surplus_saving(self) -> Floats:
        """Per MWh of a surplus that nobody takes. That costs as much as load shed."""
        return -self.curtailment_cost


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
    emergency_limit_mw: Floats = _since(
        4,
        _hourly("MW", "highest flow just after another line is lost", follows=("limit_mw",), unlimited=True),
    )
    contingency: Floats = _since(4, _flag("its loss is guarded against under n-1", default=True))


@dataclass(frozen=True, eq=False)
class Storage(Table):
    since = 2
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
    up_mw: Floats = _since(4, _hourly("MW", "most it may give above its schedule", 0.0, unlimited=True))
    down_mw: Floats = _since(4, _hourly("MW", "most it may take below its schedule", 0.0, unlimited=True))
    # An offer must state its price. Only a store with none follows `cost`, so that a day has no empty cell.
    up_cost: Floats = _since(4, _hourly("per MWh", "cost of a MWh more given", follows=("cost",)))
    down_saving: Floats = _since(4, _hourly("per MWh", "worth of a MWh more taken", follows=("cost",)))
    owner: tuple[str, ...] = _text("whose profit it adds to", "")


@dataclass(frozen=True, eq=False)
class Links(Table):
    since = 2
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

    since = 3
    start_cost: Floats = _number("per start", "cost of a cold start", 0.0)
    stop_cost: Floats = _number("per stop", "cost of a stop, in the first hour off", 0.0)
    hot_start_cost: Floats = _number("per start", "cost after fewer hours off than warm_after_h", math.nan)
    warm_after_h: Floats = _number("hours", "time off from which a start is no longer hot", math.nan)
    warm_start_cost: Floats = _number("per start", "cost after fewer hours off than cold_after_h", math.nan)
    cold_after_h: Floats = _number("hours", "time off from which a start is cold", math.nan)
    min_up_h: Floats = _number("hours", "shortest time on; whole, and at least 1", 1.0)
    min_down_h: Floats = _number("hours", "shortest time off; likewise", 1.0)
    ramp_up_mw: Floats = _number("MW/h", "most its output may rise between two hours on", math.inf)
    ramp_down_mw: Floats = _number("MW/h", "most its output may fall between two hours on", math.inf)
    start_limit_mw: Floats = _number("MW", "highest output in its first hour on", math.inf)
    stop_limit_mw: Floats = _number("MW", "highest output in its last hour on", math.inf)
    must_run: Floats = _flag("it must be on", hourly=True)
    quick_start: Floats = _flag("it can answer the wind from rest")
    initial_h: Floats = _number("hours", "time on (above 0) or off (below 0) before the first day", math.nan)
    initial_mw: Floats = _number("MW", "its output in the hour before that day", math.nan)
    stop_reserve_mw: Floats = _since(
        4, _number("MW", "up reserve that it may hold above its stop limit", 0.0)
    )
    available: Floats = _since(4, _flag("it may be on", default=True, hourly=True))
    outage_rate: Floats = _since(4, _number("", "share of hours that it is out", 0.0))
    repair_h: Floats = _since(4, _number("hours", "mean length of an outage", math.nan))
    start_co2_t: Floats = _since(4, _number("t", "CO2 that any start emits", 0.0))


@dataclass(frozen=True, eq=False)
class Reserves(Table):
    """Reserve requirements. `Market.may_hold` and `store_may_hold` say who counts towards each."""

    since = 3
    direction: tuple[str, ...] = _text("up or down", "up")
    requirement_mw: Floats = _hourly("MW", "reserve to hold")
    shortage_cost: Floats = _number("per MW and hour", "cost of what is not held", 500.0, unlimited=True)
    zone: tuple[str, ...] = _text("only those at buses with this zone may hold it; empty for all", "")
    duration_h: Floats = _since(4, _number("hours", "how long a store must be able to deliver it", 1.0))


@dataclass(frozen=True, eq=False)
class Parties(Table):
    """Those who only hold contracts, such as a government or a trader."""

    since = 4
    owner: tuple[str, ...] = _text("whose profit it adds to", "")


@dataclass(frozen=True, eq=False)
class Contracts(Table):
    """They move money, and change no dispatch or price. Parties and buses stay names, since some may be empty."""

    since = 4
    kind: tuple[str, ...] = _text("forward, cfd, ppa or ftr")
    seller: tuple[str, ...] = _text("who receives the strike; for an ftr, by default the market operator", "")
    buyer: tuple[str, ...] = _text("who pays the strike")
    strike: Floats = _hourly("per MWh", "the agreed price; for an ftr, by default 0", math.nan)
    mw: Floats = _hourly("MW", "size of a forward or an ftr", math.nan)
    share: Floats = _number("", "of the seller's output, under a cfd or a ppa", 1.0)
    bus: tuple[str, ...] = _text("whose price is meant; by default the seller's", "")
    to_bus: tuple[str, ...] = _text("where an ftr ends", "")


TABLES: dict[str, type[Table]] = {
    "generators": Generators,
    "loads": Loads,
    "renewables": Renewables,
    "lines": Lines,
    "storage": Storage,
    "links": Links,
    "units": Units,
    "reserves": Reserves,
    "parties": Parties,
    "contracts": Contracts,
}
ROW_WORDS = {"renewables": "farms", "storage": "stores", "reserves": "requirements"}  # where not the key
AMOUNTS = ("MW", "MW/h", "MWh")  # the units of what grows with a row's size
PARTICIPANT_TABLES = ("generators", "loads", "renewables", "storage", "links", "parties")
RAMP_COLUMNS = ("ramp_up_mw", "ramp_down_mw")
ACTUAL, ACTUAL_DEMAND = "renewables.actual_mw", "loads.actual_mw"
MEASURED = (ACTUAL, ACTUAL_DEMAND)
# Every table and series by the name that it is stored under, with the format that brought it.
TABLE_KEYS = {
    **{key: table.since for key, table in TABLES.items()},
    **dict.fromkeys(("buses", "preferred_dispatch", "correlation", "error_samples"), 1),
}
SERIES_KEYS = {
    **{
        f"{key}.{name}": max(table.since, column.since)
        for key, table in TABLES.items()
        for name, column in table.columns().items()
        if column.hourly
    },
    ACTUAL: 1,
    ACTUAL_DEMAND: 4,
}


def series_column(key: str) -> Column:
    """What a series such as `loads.demand_mw` holds."""
    table, _, name = key.partition(".")
    return TABLES[table].columns().get(name) or Column("number", "as measured", "MW")
