"""From the times on a local clock to real time, through both clock changes."""

from __future__ import annotations

from datetime import tzinfo

import numpy as np
import pandas as pd

from scenarios.arrays import Flags, Ints
from scenarios.tables.frames import Origin, first_true

EARLIEST_YEAR, LATEST_YEAR = 1900, 2200


def check_years(times: pd.DatetimeIndex, origin: Origin) -> None:
    if (at := first_true(times.isna())) is not None:
        raise origin.error("a time is missing", "Give every row a time", at)
    if len(times) and not EARLIEST_YEAR <= times.min().year <= times.max().year <= LATEST_YEAR:
        at = int(times.argmin() if times.min().year < EARLIEST_YEAR else times.argmax())
        remedy = f"Use years from {EARLIEST_YEAR} to {LATEST_YEAR}"
        raise origin.error(f"the year {times[at].year} is out of range", remedy, at)


def on_clock(local: pd.DatetimeIndex, zone: tzinfo) -> pd.DatetimeIndex:
    """Clock times in UTC, or NaT where the clock skips them. Where it goes back, the rows' order decides."""
    earlier, later = (
        local.tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent="NaT").tz_convert("UTC")
        for summer in (True, False)
    )
    twice = earlier.asi8 != later.asi8
    return earlier.where(~_second_pass(local.asi8, twice), later) if twice.any() else earlier


def skipped(local: pd.Timestamp, zone: tzinfo) -> str:
    return f"{local:%Y-%m-%d %H:%M} does not exist in {zone}, where the clock skips it"


def existing(
    times: pd.DatetimeIndex, local: pd.DatetimeIndex, zone: tzinfo, origin: Origin
) -> pd.DatetimeIndex:
    """Refuse a time that the clock skips."""
    if (at := first_true(times.isna())) is not None:
        remedy = (
            "Check the timezone: times that ignore summer time need a fixed one, such as UTC or Etc/GMT-1"
        )
        raise origin.error(skipped(local[at], zone), remedy, at)
    return times


def to_utc(local: pd.DatetimeIndex, zone: tzinfo, origin: Origin) -> pd.DatetimeIndex:
    """Place clock times in real time, and refuse any that the clock skips."""
    return existing(on_clock(local, zone), local, zone, origin)


def _second_pass(clock: Ints, twice: Flags) -> Flags:
    """Which of the rows in a repeated hour come after the clock went back."""
    steps = np.diff(clock)
    if (steps < 0).sum() > (steps > 0).sum():
        return _second_pass(clock[::-1], twice[::-1])[::-1]
    second = np.zeros(len(clock), bool)
    edges = np.flatnonzero(np.diff(twice, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        # A long table gives each time on several rows: as many as it gives the time next to this hour.
        beside = clock[:start][::-1] if start else clock[stop:]
        rows_a_time = (first_true(beside != beside[0]) or len(beside)) if len(beside) else 1
        for time in np.unique(clock[start:stop]):
            rows = start + np.flatnonzero(clock[start:stop] == time)
            if start == 0 and len(beside):  # the table opens within this hour, so it may lack the first pass
                second[rows[-rows_a_time:]] = True
            else:
                second[rows[max(rows_a_time, (len(rows) + 1) // 2) :]] = True
    return second
