"""Times given as a date and the number of an hour or a period, on days of 23, 24 and 25 hours."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa

from scenarios.arrays import Floats
from scenarios.names import quoted
from scenarios.tables.frames import Origin, first_true
from scenarios.tables.time_columns import END, MINUTES, PERIODS, START, Cells, TimeColumns, count_of
from scenarios.tables.times import Hints, Stamps, read_each

_DAY, _DAY_MINUTES = pd.Timedelta(days=1), 1440
WORKBOOK_24 = "1 day, 0:00:00"  # what a workbook makes of 24:00
_PERIOD_MINUTES = (60, 30, 15, 10, 5, 1)
# A letter or a star after the number marks the hour that comes twice.
_NUMBER = r"(?:he? ?|hour |sp ?)?(\d\d?|[1-9]\d{2,3})(?:\.0|(?::00){1,2})? ?(?:[*abx]|dst)?"


@dataclass(frozen=True, eq=False)
class Counted:
    """Each row's interval, as so many steps after a midnight."""

    days: Stamps
    elapsed: pd.TimedeltaIndex
    step: pd.Timedelta
    numbers: Floats
    what: str  # "hour" or "period"
    first: int  # the number of the one that starts at midnight

    @property
    def local(self) -> pd.DatetimeIndex:
        return (self.days.local + self.elapsed).as_unit("us")

    def placings(self, zone: tzinfo) -> list[pd.DatetimeIndex]:
        """The starts under each way of numbering a day on which the clock changes, the likeliest first."""
        on_the_clock = Stamps(self.local, self.days.offset_seconds)
        by_start, by_end = (
            on_the_clock.placed(zone, shift).where(self.elapsed < _DAY) for shift in (None, self.step)
        )
        summer = np.ones(len(self.numbers), bool)
        midnight, next_midnight = (
            days.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward").tz_convert("UTC")
            for days in (self.days.local, self.days.local + _DAY)
        )
        in_turn = (midnight + self.elapsed).as_unit("us")
        in_turn = in_turn.where(in_turn < next_midnight)
        if np.isfinite(self.days.offset_seconds).all():
            return [on_the_clock.placed(zone)]
        if self.what == "period":
            return [in_turn, by_start]
        return [by_start, in_turn, by_end] if self.first else [by_start, in_turn]


def whole_numbers(strings: pa.Array) -> Floats:
    """NaN for a cell that is not the number of an hour or period."""

    def number(text: str) -> float:
        found = re.fullmatch(_NUMBER, text.lower().replace(WORKBOOK_24, "24:00"))
        return float(found[1]) if found else np.nan

    return read_each(strings, number)


def _numbers(cells: Cells, column: str, origin: Origin) -> Floats:
    numbers = whole_numbers(cells(column))
    if (at := first_true(np.isnan(numbers))) is not None:
        cause = f"{quoted(cells(column)[at].as_py())} in the column {quoted(column)} is not a whole number"
        raise origin.error(cause, "Write the number of the hour or period, or clock times throughout", at)
    return numbers


def _period_minutes(counts: Floats, days: Stamps, column: str, origin: Origin) -> int:
    """From how many periods the fullest day has."""
    most = int(counts.max())
    if "settlement" in column.lower() and most <= 50 and (most > 25 or days.local.nunique() == 1):
        return 30
    for length in _PERIOD_MINUTES:
        if most * length - _DAY_MINUTES in (-60, 0, 60):
            return length
    if _DAY_MINUTES % most == 0 and days.local[counts == most].nunique() > 1:
        return _DAY_MINUTES // most
    cause = f"a day does not divide into {most} periods, so the length of {quoted(column)} is unknown"
    raise origin.error(cause, "Give at least one whole day, or clock times", int(counts.argmax()))


def _first_hour(numbers: Floats, column: str, mark: str | None, hints: Hints, origin: Origin) -> int:
    if 0 in numbers:
        return 0
    if mark == END or numbers.max() >= 24 or (mark is None and 1 in numbers):
        return 1
    if mark == START:
        return 0
    cause = f"nothing shows whether {quoted(column)} counts hours from 0 or from 1"
    raise origin.error(cause, hints.remedies.mark)


def _with_extra_hour_in_place(numbers: Floats) -> Floats:
    """Some operators call the repeated hour 25, and list it between hours 2 and 3."""
    changes = np.flatnonzero(np.diff(numbers, prepend=np.nan) != 0)
    order = numbers[changes]
    order[1:-1][(order[1:-1] == 25) & (order[:-2] == 2) & (order[2:] == 3)] = 2
    return np.repeat(order, np.diff(changes, append=len(numbers)))


def read_counted(
    days: Stamps, cells: Cells, columns: TimeColumns, mark: str | None, hints: Hints, origin: Origin
) -> Counted:
    column, finer = columns.clock or "", columns.within_hour
    numbers = _numbers(cells, column, origin)
    parts = None if finer is None else _numbers(cells, finer, origin)
    in_minutes = finer is not None and count_of(finer) == MINUTES
    if finer is not None and parts is not None and not in_minutes and parts.max() > 12:
        column, numbers, parts = finer, parts, None  # they count through the day, so the hours add nothing
    if count_of(column) == PERIODS or (count_of(column) is None and numbers.max() > 25):
        what, first = "period", int(0 not in numbers)
        length = _period_minutes(numbers + 1 - first, days, column, origin)
    else:
        what, first, length = "hour", _first_hour(numbers, column, mark, hints, origin), 60
        numbers = _with_extra_hour_in_place(numbers)
    elapsed = (numbers - first) * length
    if parts is not None and not in_minutes and parts.max() > 0:
        from_zero = 0 in parts
        parts = (parts - (not from_zero)) * 60 / (parts.max() + from_zero)
    elapsed = pd.to_timedelta(elapsed if parts is None else elapsed + parts, unit="min")
    return Counted(days, elapsed, pd.Timedelta(minutes=length), numbers, what, first)
