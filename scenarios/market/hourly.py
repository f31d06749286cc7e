"""A market's series from frames: one run of consecutive real hours that all of them cover."""

from collections.abc import Mapping, Sequence
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from scenarios.market.checks import NON_NEGATIVE, TimedColumn, check_series_cells
from scenarios.market.model import HourlyColumn, Series
from scenarios.market.schema import ACTUAL, ACTUAL_DEMAND, MEASURED, SERIES_KEYS, series_column
from scenarios.names import quoted, suggestion
from scenarios.problems import InputError
from scenarios.tables.frames import Origin, first_true, flag_cells, frozen, match_names, number_block
from scenarios.tables.steps import HOUR, HOUR_US, duration, lengths_us, minutes, steps_in_words, usual_gap_us
from scenarios.tables.zones import check_years, to_utc

TIME = "time"


def check_series_keys(frames: Mapping[str, pd.DataFrame]) -> None:
    for key in frames:
        if key not in SERIES_KEYS:
            raise InputError(f"there is no series called {quoted(key)}", suggestion(str(key), SERIES_KEYS))


def _real_times(frame: pd.DataFrame, zone: tzinfo, origin: Origin) -> pd.DatetimeIndex:
    if not len(frame):
        raise origin.error("the series has no rows", "Add its hours, or remove it")
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise origin.error("the series is not indexed by time", "Give it a DatetimeIndex")
    check_years(frame.index, origin)
    times = to_utc(frame.index, zone, origin) if frame.index.tz is None else frame.index
    return times.tz_convert(zone).as_unit("us")


def timed_column(
    key: str, frame: pd.DataFrame, names: Sequence[str], zone: tzinfo, notes: list[str]
) -> TimedColumn:
    """One series, sorted by time and by name: by hour, or at one step if it is measured output."""
    origin = Origin.of(frame, f"series {key}")
    rows = match_names(frame.columns, names, key.partition(".")[0], Origin(origin.source))
    if any(names[row] == TIME for row in rows):
        raise origin.error(f"the name {TIME!r} is kept for the series' first column", "Choose another")
    times = _real_times(frame, zone, origin)
    if series_column(key).is_flag:
        values = np.column_stack([flag_cells(cells, origin) for _, cells in frame.items()])
    else:
        values = number_block(frame, origin)
    if not times.is_monotonic_increasing:
        order = np.argsort(times.asi8, kind="stable")
        times, values, origin = times[order], values[order], origin.reordered(order)
    if (np.diff(rows) < 0).any():
        rows, values = np.sort(rows), values[:, np.argsort(rows)]
    column = TimedColumn(frozen(rows), frozen(np.ascontiguousarray(values)), times, origin)
    if (at := first_true(np.diff(times.asi8) == 0)) is not None:
        remedy = "Keep one row for each time; if the clock goes back here, set the market's timezone"
        raise origin.error(f"the time {column.when(at + 1)} is repeated", remedy, at + 1)
    column = _at_one_step(column, notes)
    return column if key in MEASURED or step_of(column) == HOUR else _by_hour(key, column, names, notes)


def step_of(column: TimedColumn) -> pd.Timedelta:
    """The usual step, up to an hour. Anything longer will show as a missing time."""
    step = min(HOUR, duration(usual_gap_us(column.times.asi8)))
    if HOUR % step:
        remedy = "Use a step that divides an hour, such as 5 or 15 minutes"
        raise column.origin.error(f"the series has a step of {minutes(step)}", remedy)
    return step


def _at_one_step(column: TimedColumn, notes: list[str]) -> TimedColumn:
    """Where the step changes on the way, the value of a longer one is repeated."""
    lengths = lengths_us(column.times.asi8)
    steps = np.unique(lengths)
    if len(steps) == 1 or (HOUR_US % steps).any():
        return column
    shortest = np.gcd.reduce(steps)
    order = np.repeat(np.arange(len(lengths)), lengths // shortest)
    within = (np.arange(len(order)) - np.searchsorted(order, order)) * shortest
    found = steps_in_words(steps)
    notes.append(f"{column.origin.source}: it has steps of {found}; each value holds through its own.")
    times = column.times[order] + within.astype("timedelta64[us]")
    return TimedColumn(column.rows, frozen(column.values[order]), times, column.origin.reordered(order))


def _by_hour(key: str, column: TimedColumn, names: Sequence[str], notes: list[str]) -> TimedColumn:
    step, first = step_of(column), column.times[0]
    start = first - pd.Timedelta(minutes=first.minute, seconds=first.second, microseconds=first.microsecond)
    if first != start:
        remedy = "Start on the hour; if the times are the ends of intervals, head them 'interval end'"
        raise column.origin.error(f"the series starts within an hour, at {column.when(0)}", remedy, 0)
    check_cover(column, step, first, first + ((column.times[-1] - first) // HOUR + 1) * HOUR)
    table, _, name = key.partition(".")
    kind = series_column(key)
    # Before a mean can hide a bad cell.
    signed, gaps = name not in NON_NEGATIVE.get(table, ()), kind.may_stay_empty and not kind.follows
    check_series_cells(column, name, names, kind.unlimited, signed, gaps)
    parts = column.values.reshape(-1, HOUR // step, len(column.rows))
    if kind.is_flag and (hour := first_true(np.ptp(parts, axis=1).any(axis=1))) is not None:
        at = hour * parts.shape[1]
        cause = f"{name} changes within the hour from {column.when(at)}"
        raise column.origin.error(cause, "Give one value for each hour", at)
    notes.append(f"{column.origin.source}: averaged from {minutes(step)} to hours.")
    # Held within the values' range, so that rounding cannot lift a mean above a limit that they keep.
    means = np.clip(parts.mean(axis=1), parts.min(axis=1), parts.max(axis=1))
    firsts = np.arange(0, len(column.times), HOUR // step)
    return TimedColumn(column.rows, frozen(means), column.times[firsts], column.origin.reordered(firsts))


def check_cover(column: TimedColumn, step: pd.Timedelta, first: pd.Timestamp, end: pd.Timestamp) -> None:
    """Refuse a series that lacks any step from `first` up to `end`."""
    count = len(column.times)
    expected = pd.date_range(first, periods=count + 1, freq=step, unit="us")
    at = first_true(column.times.asi8 != expected.asi8[:-1])
    if at is None and expected[-1] >= end:
        return
    if at is not None and column.times[at] < expected[at]:
        cause = f"the time {column.when(at)} lies between the series' steps"
        raise column.origin.error(cause, "Correct it, or remove the row", at)
    raise column.origin.error(
        f"the series has no row for {expected[count if at is None else at]:%Y-%m-%d %H:%M %Z}",
        f"Make every series cover the same consecutive hours (together they run from "
        f"{first:%Y-%m-%d %H:%M} until {end:%Y-%m-%d %H:%M}); if the clock changes here, check the timezone",
        at,
    )


def join_series(
    columns: Mapping[str, TimedColumn], farms: Sequence[str], loads: Sequence[str]
) -> Series | None:
    """The series as one, once each is seen to cover the hours of all."""
    if not columns:
        return None
    steps = {key: step_of(column) for key, column in columns.items()}
    first = min(column.times[0] for column in columns.values())
    hour_count = int(max((column.times[-1] - first) // HOUR for column in columns.values())) + 1
    for key, column in columns.items():
        check_cover(column, steps[key], first, first + hour_count * HOUR)
    actual_mw = demand = None
    if (actual := columns.get(ACTUAL)) is not None:
        if unmeasured := sorted(set(range(len(farms))) - set(actual.rows)):
            cause = f"the farm {quoted(farms[unmeasured[0]])} has no measured output"
            raise actual.origin.error(cause, "Give a column for every farm")
        check_series_cells(actual, "actual_mw", farms)
        actual_mw = actual.values.reshape(hour_count, -1, len(farms))
    if (actual := columns.get(ACTUAL_DEMAND)) is not None:
        check_series_cells(actual, "actual_mw", loads)
        demand = HourlyColumn(actual.rows, actual.values.reshape(hour_count, -1, len(actual.rows)))
    hourly = {key: HourlyColumn(one.rows, one.values) for key, one in columns.items() if key not in MEASURED}
    return Series(first.to_pydatetime().astimezone(UTC), hour_count, hourly, actual_mw, demand)
