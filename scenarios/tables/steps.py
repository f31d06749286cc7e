"""How long the intervals of a series are, from the gaps between its times."""

import numpy as np
import pandas as pd

from scenarios.arrays import Flags, Ints

HOUR = pd.Timedelta(hours=1)
HOUR_US = 3_600_000_000  # times and lengths in arrays are whole microseconds
# So many longer gaps in a row are another step, and no longer missing rows.
_STEADY_GAPS, _STEADY_GAPS_AT_AN_END = 12, 6


def minutes(step: pd.Timedelta) -> str:
    count = step / pd.Timedelta(minutes=1)
    return "1 minute" if count == 1 else f"{count:g} minutes"


def duration(length_us: int | np.integer) -> pd.Timedelta:
    return pd.Timedelta(microseconds=int(length_us))


def steps_in_words(lengths: Ints) -> str:
    return " and ".join(minutes(duration(length)) for length in np.unique(lengths))


def _commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def usual_gap_us(times_us: Ints) -> int:
    """Of times in any order. An hour if there is just one."""
    gaps = np.diff(times_us).astype(np.int64)
    if len(gaps) and gaps.min() == gaps.max() > 0:
        return int(gaps[0])
    gaps = np.diff(np.sort(times_us)).astype(np.int64)
    return _commonest(gaps[gaps > 0]) if gaps.any() else HOUR_US


def lengths_us(times_us: Ints, are_ends: bool = False) -> Ints:
    """The interval that each of these distinct, sorted times starts or ends. The step may change on the way."""
    if are_ends:
        return lengths_us(-times_us[::-1])[::-1]
    gaps, usual = np.diff(times_us), usual_gap_us(times_us)
    if (gaps == usual).all():
        return np.full(len(times_us), usual)
    run = np.cumsum(np.diff(gaps, prepend=gaps[0]) != 0)
    in_a_row = np.bincount(run)[run]
    enough = np.where((run == 0) | (run == run[-1]), _STEADY_GAPS_AT_AN_END, _STEADY_GAPS)
    longer = (gaps > usual) & (in_a_row >= enough)
    shorter = (gaps < usual) & (in_a_row >= 3) & ((in_a_row + 1) * gaps >= usual)
    steady = (gaps == usual) | ((longer | shorter) & (HOUR_US % gaps == 0))
    # A row before a hole keeps the step of the rows before it.
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(gaps)), -1))
    steps = gaps[np.where(latest < 0, steady.argmax(), latest)]
    return np.append(steps, steps[-1])


def off_grid(times_us: Ints, lengths: Ints) -> Flags:
    """The times that lie between the steps which the others keep."""
    odd = np.zeros(len(times_us), bool)
    for length in np.unique(lengths):
        phases = times_us[lengths == length] % length
        odd[lengths == length] = phases != _commonest(phases)
    return odd


def utc_index(times_us: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times_us.view("datetime64[us]")).tz_localize("UTC")


def interval_starts(times: pd.DatetimeIndex, are_ends: bool) -> tuple[pd.DatetimeIndex, Ints]:
    """The start and the length of each time's interval. The times may be in any order, and may repeat."""
    distinct, of_row = np.unique(times.asi8, return_inverse=True)
    lengths = lengths_us(distinct, are_ends)[of_row]
    return utc_index(times.asi8 - lengths) if are_ends else times, lengths
