"""The rules that a market's numbers keep, in its tables and in every hour of its series."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scenarios.arrays import Flags, Floats, Ints
from scenarios.market.model import HourlyColumn
from scenarios.market.schema import Column, Lines, Settings, Table, Units
from scenarios.names import quoted
from scenarios.problems import InputError, Mistakes, refuse_each
from scenarios.tables.frames import Origin, each_true

LARGEST_NUMBER = 1e9
NON_NEGATIVE = {
    "generators": ("up_mw", "down_mw", "ramp_up_mw", "ramp_down_mw", "repair_h"),
    "loads": ("curtailment_cost", "sigma_mw"),
    "renewables": ("forecast_mw", "sigma_mw", "capacity_mw", "schedule_limit_mw"),
    "lines": ("limit_mw", "emergency_limit_mw"),
    "storage": (
        "energy_mwh",
        "discharge_mw",
        "charge_mw",
        "inflow_mw",
        "start_mwh",
        "end_mwh",
        "up_mw",
        "down_mw",
    ),
    "links": ("limit_mw", "reverse_limit_mw"),
    "units": tuple(name for name in Units.columns() if name not in ("initial_h", "initial_mw")),
    "reserves": ("requirement_mw", "shortage_cost"),
    "contracts": ("mw", "share"),
}
AT_MOST = {"renewables": ("forecast_mw", "capacity_mw")}


@dataclass(frozen=True, eq=False)
class TimedColumn(HourlyColumn):
    """A series on its way into a market, with what a message needs to point at one of its cells."""

    times: pd.DatetimeIndex
    origin: Origin

    def when(self, position: int) -> str:
        return f"{self.times[position]:%Y-%m-%d %H:%M %Z}"


def size_problem(value: float) -> tuple[str, str]:
    """What is wrong with a number that is empty, infinite or huge, and the remedy."""
    if math.isnan(value):
        return "is empty", "Write a number there"
    return f"is {value:g}", f"Write a number no larger in size than {LARGEST_NUMBER:,.0f}"


def badly_sized(values: Floats) -> Flags:
    """Empty, infinite or huge."""
    return ~((values >= -LARGEST_NUMBER) & (values <= LARGEST_NUMBER))


def _problems(values: Floats, checked: Flags | bool, unlimited: bool, signed: bool) -> Ints:
    lowest = -LARGEST_NUMBER if signed else 0.0
    if not values.size or (values.min() >= lowest and values.max() <= LARGEST_NUMBER):
        return np.empty(0, np.int64)
    bad = (badly_sized(values) | (values < lowest)) & checked
    return np.flatnonzero(bad & (values != np.inf) if unlimited else bad)


def _problem(value: float, signed: bool) -> tuple[str, str]:
    return (f"is {value:g}", "Make it zero or more") if value < 0 and not signed else size_problem(value)


def check_series_cells(
    series: TimedColumn,
    column: str,
    names: Sequence[str],
    unlimited: bool = False,
    signed: bool = True,
    gaps: bool = False,
) -> None:
    checked = ~np.isnan(series.values) if gaps else True
    for at in _problems(series.values, checked, unlimited, signed)[:1].tolist():
        position, member = divmod(at, len(series.rows))
        state, remedy = _problem(series.values[position, member], signed)
        cause = f"{column} of {quoted(names[series.rows[member]])} at {series.when(position)} {state}"
        raise series.origin.error(cause, f"{remedy}, or inf for no limit" if unlimited else remedy, position)


def _check_column(
    table: Table, name: str, column: Column, signed: bool, origin: Origin, series: TimedColumn | None
) -> None:
    values, unlimited = getattr(table, name), column.unlimited
    may_be_empty = np.full(len(table), column.may_stay_empty)
    if series is not None:
        may_be_empty[series.rows] = True
        check_series_cells(
            series, name, table.name, unlimited, signed, column.may_stay_empty and not column.follows
        )

    def error(at: int) -> InputError:
        state, remedy = _problem(values[at], signed)
        return origin.error(f"{name} of {quoted(table.name[at])} {state}", remedy, at)

    refuse_each(map(error, _problems(values, ~(may_be_empty & np.isnan(values)), unlimited, signed)))


def require(table: Table, column: str, holds: Flags, remedy: str, origin: Origin) -> None:
    refuse_each(
        origin.error(f"{column} of {quoted(table.name[at])} is {getattr(table, column)[at]:g}", remedy, at)
        for at in each_true(~holds)
    )


def over_time(table: Table, column: str, rows: Ints, series: Mapping[str, HourlyColumn]) -> Floats:
    """Some rows of a column as hour x row, with a single hour if the column has no series."""
    static = getattr(table, column)[rows]
    if column not in series:
        return static[np.newaxis]
    members = np.full(len(table), -1)
    members[series[column].rows] = np.arange(len(series[column].rows))
    return np.where(members[rows] >= 0, series[column].values[:, members[rows]], static)


def rows_where(
    table: Table,
    columns: Sequence[str],
    series: Mapping[str, HourlyColumn],
    test: Callable[..., Flags],
) -> Ints:
    """The rows whose columns pass a test in any hour. Only rows with a series are spread over the hours."""
    passed = test(*(getattr(table, column) for column in columns))
    if varying := [series[column].rows for column in columns if column in series]:
        rows = np.unique(np.concatenate(varying))
        passed[rows] = test(*(over_time(table, column, rows, series) for column in columns)).any(axis=0)
    return np.flatnonzero(passed)


def check_order(
    table: Table,
    low: str,
    high: str,
    origin: Origin,
    series: Mapping[str, TimedColumn],
    excused: Collection[int] = (),
) -> None:
    rows = [row for row in rows_where(table, (low, high), series, np.greater).tolist() if row not in excused]
    refuse_each(_out_of_order(table, low, high, row, origin, series) for row in rows)


def _out_of_order(
    table: Table, low: str, high: str, row: int, origin: Origin, series: Mapping[str, TimedColumn]
) -> InputError:
    rows = np.array([row])
    lows, highs = np.broadcast_arrays(*(over_time(table, name, rows, series)[:, 0] for name in (low, high)))
    hour = int(np.argmax(lows > highs))
    cause = f"{low} of {quoted(table.name[row])} is {lows[hour]}, above its {high} of {highs[hour]}"
    remedy = f"Lower {low} or raise {high}"
    for name in (low, high):
        if name in series and row in series[name].rows:
            return series[name].origin.error(f"{cause}, at {series[name].when(hour)}", remedy, hour)
    return origin.error(cause, remedy, row)


def check_emergency_limits(
    settings: Settings, lines: Lines, origin: Origin, series: Mapping[str, HourlyColumn]
) -> None:
    """Only N-1 security reads them, so no other market is refused for them."""

    def error(row: int) -> InputError:
        normal, emergency = np.broadcast_arrays(
            *(over_time(lines, name, np.array([row]), series) for name in names)
        )
        hour = int(np.argmax(normal > emergency))
        cause = f"emergency_limit_mw of {quoted(lines.name[row])} is {emergency[hour, 0]:g}, "
        cause += f"below its limit_mw of {normal[hour, 0]:g}"
        when = f", in hour {hour + 1} of the series" if len(normal) > 1 else ""
        return origin.error(cause + when, "Under N-1 security, raise it or leave it empty", row)

    names = ("limit_mw", "emergency_limit_mw")
    if settings.security == "n-1":
        refuse_each(map(error, rows_where(lines, names, series, np.greater).tolist()))


def check_numbers(
    key: str, table: Table, origin: Origin, series: Mapping[str, TimedColumn], mistakes: Mistakes
) -> None:
    """Gather the numbers of a table, or of its series (by column), that break a rule."""
    for name, column in table.columns().items():
        if column.kind == "number" and mistakes.has_read(f"{key}.{name}"):
            with mistakes.gathering(f"{key}.{name}"):
                _check_column(
                    table, name, column, name not in NON_NEGATIVE.get(key, ()), origin, series.get(name)
                )
    if key in AT_MOST and mistakes.has_read(*(f"{key}.{name}" for name in AT_MOST[key])):
        with mistakes.gathering():
            check_order(table, *AT_MOST[key], origin, series)
