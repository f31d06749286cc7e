"""Dates and times as people write them, placed in real time."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import date, tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.arrays import Floats
from scenarios.names import quoted
from scenarios.tables.clock import check_years, to_utc
from scenarios.tables.frames import Origin, first_true

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DATE = (
    r"\d{8}|\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}"
    r"|\d{1,4}(?:st|nd|rd|th)?[-/. ]*\pL{3,}[-/., ]*\d{2,4}"
    r"|\pL{3,}[-/. ]*\d{1,2}(?:st|nd|rd|th)?[-/., ]+\d{2,4}"
)
_CLOCK = r"\d{1,2}(?:[:.h]?\d\d(?:[:.]?\d\d(?:[.,]\d+)?)?)?(?:[ \x{202f}]?[ap]\.?m\.?)?"
_ZONE = r"(?:utc|gmt)?[+-]\d{1,2}(?::?\d\d)?|[a-z]{1,4}"
# Of an interval such as `01.01.2024 00:00 - 01.01.2024 01:00`, the start counts.
_TIME = (
    rf"^{_WEEKDAY}(?P<date>{_DATE})(?:(?:,? +|[t_])(?P<clock>{_CLOCK}) ?\(?(?P<zone>{_ZONE})?\)?)?"
    r"(?: - [-\d./: ]+)?$"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Only abbreviations with one meaning: CST, IST and BST each have several.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_EPOCH = date(1970, 1, 1).toordinal()
_DAY_SECONDS = 86_400


def _days_since_epoch(text: str, day_first: bool) -> float:
    parts = re.findall(r"\d+", text)
    if word := re.search(r"[^\W\d]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text)):
        month = _MONTHS.index(word[0][:3]) + 1
        year, day = parts if len(parts[0]) == 4 else parts[::-1]
        parts = [year, str(month), day]
    elif len(parts) == 1:
        parts = [text[:4], text[4:6], text[6:]]
    elif len(parts[0]) < 4:
        parts = parts[::-1] if day_first else [parts[2], parts[0], parts[1]]
    if len(parts[0]) not in (2, 4):
        raise ValueError(text)
    century = 0 if len(parts[0]) == 4 else 2000 if int(parts[0]) < 70 else 1900
    return date(century + int(parts[0]), int(parts[1]), int(parts[2])).toordinal() - _EPOCH


def _clock_seconds(text: str) -> float:
    found = re.fullmatch(r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?\s?(?:([ap]).*)?", text or "0")
    if found is None:
        raise ValueError(text)
    hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in found.groups()[:3])
    total = (hours % 12 + 12 * (found[4] == "p") if found[4] else hours) * 3600 + minutes * 60 + seconds
    if minutes >= 60 or seconds >= 60 or total > _DAY_SECONDS or (found[4] and hours > 12):
        raise ValueError(text)
    return total


def _offset_seconds(text: str) -> float:
    """Infinite where no zone is given."""
    if text in _ZONE_HOURS or not text:
        return _ZONE_HOURS.get(text, np.inf) * 3600
    found = re.search(r"([+-])(0?\d|1[0-4]):?([0-5]\d)?$", text)
    if found is None:
        raise ValueError(text)
    return int(f"{found[1]}1") * (int(found[2]) * 3600 + int(found[3] or 0) * 60)


def _each(strings: pa.Array, read: Callable[[str], float]) -> Floats:
    """Read each distinct text once, with NaN for what is unreadable. A year has few dates and clock times."""
    encoded = strings.dictionary_encode()
    values = np.full(len(encoded.dictionary), np.nan)
    for position, text in enumerate(encoded.dictionary.to_pylist()):
        try:
            values[position] = read(text)
        except (ValueError, IndexError):
            continue
    return values[encoded.indices.to_numpy()]


def _consecutive(days: Floats) -> bool:
    return bool((np.diff(np.unique(days)) == 1).all())


def _days(dates: pa.Array, day_first: bool | None, origin: Origin, notes: list[str]) -> Floats:
    """Settle the order of day and month from all the dates together."""
    if day_first is not None:
        return _each(dates, lambda text: _days_since_epoch(text, day_first))
    by_day, by_month = (_days(dates, order, origin, notes) for order in (True, False))
    unread_by_day, unread_by_month = np.isnan(by_day).sum(), np.isnan(by_month).sum()
    if unread_by_day or unread_by_month:
        return by_day if unread_by_day <= unread_by_month else by_month
    at = first_true(by_day != by_month)
    if at is None or "." in dates[at].as_py():  # nobody writes the month first with dots
        return by_day
    if _consecutive(by_day) == _consecutive(by_month):
        cause = f"the date {quoted(dates[at].as_py())} is ambiguous: either the day or the month may be first"
        raise origin.error(cause, "Write dates as year-month-day, such as 2024-02-01", at)
    first = "day" if _consecutive(by_day) else "month"
    notes.append(
        f"{origin.source}: dates were read with the {first} first, which makes the days consecutive."
    )
    return by_day if first == "day" else by_month


def _iso(strings: pa.Array) -> pd.DatetimeIndex | None:
    """The column, if it is all ISO 8601, with offsets throughout or with none."""
    for zone in (None, "UTC"):
        try:
            strings[:1].cast(pa.timestamp("us", zone))  # failing on a whole column is slow
            times = pd.DatetimeIndex(strings.cast(pa.timestamp("us", zone)).to_numpy(zero_copy_only=False))
        except pa.ArrowInvalid:
            continue
        return times.tz_localize(zone)
    return None


def _index(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.rint(seconds * 1e6).astype(np.int64).view("datetime64[us]"))


def parse(
    strings: pa.Array, zone: tzinfo, day_first: bool | None, origin: Origin, notes: list[str]
) -> pd.DatetimeIndex:
    """Times in UTC. Those without an offset are on the clock of `zone`."""
    if (times := _iso(strings)) is not None:
        check_years(times, origin)
        return to_utc(times, zone, origin) if times.tz is None else times
    parts = pc.extract_regex(pc.utf8_lower(strings), _TIME)
    dates, clocks, zones = (part.fill_null("") for part in parts.flatten())
    seconds = _days(dates, day_first, origin, notes) * _DAY_SECONDS + _each(clocks, _clock_seconds)
    offsets = _each(zones, _offset_seconds)
    if (at := first_true(np.isnan(seconds + offsets))) is not None:
        cell = strings[at].as_py()
        cause = f"{quoted(cell)} cannot be read as a date and time" if cell else "a time is missing"
        if re.fullmatch(r"\d{5}([.,]\d+)?", cell):
            cause = f"{quoted(cell)} is a spreadsheet's day number, not a date and time"
        raise origin.error(cause, "Write it like 2024-02-01 13:00, or 2024-02-01T13:00+01:00", at)
    check_years(_index(seconds), origin)
    local = np.flatnonzero(np.isinf(offsets))
    placed = to_utc(_index(seconds[local]), zone, origin.reordered(local))
    offsets[local] = np.rint(seconds[local] - placed.as_unit("us").asi8 / 1e6)
    return _index(seconds - offsets).tz_localize("UTC")
