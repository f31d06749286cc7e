"""Dates and times as people write them, placed in real time."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.arrays import Flags, Floats
from scenarios.names import quoted
from scenarios.tables.frames import Origin, first_true
from scenarios.tables.steps import utc_index
from scenarios.tables.zones import (
    UnclearZoneError,
    check_years,
    clocks_named,
    existing,
    offset_hours,
    on_clock,
)

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_LETTER = r"[a-z\x{c0}-\x{1fff}]"  # Arrow compiles a pattern at every call, and \pL makes that slow
_DATE = (
    r"\d{8}|\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}"
    rf"|\d{{1,4}}(?:st|nd|rd|th)?[-/. ]*{_LETTER}{{3,}}[-/., ]*\d{{2,4}}"
    rf"|{_LETTER}{{3,}}[-/. ]*\d{{1,2}}(?:st|nd|rd|th)?[-/., ]+\d{{2,4}}"
)
_CLOCK = r"\d{1,2}(?:[:.h]?\d\d(?:[:.]?\d\d(?:[.,]\d+)?)?)?(?:[ \x{202f}]?[ap]\.?m\.?)?"
_ZONE = r"(?:utc|gmt)?[+-]\d{1,2}(?::?\d\d)?|[a-z]{1,4}(?:/[a-z]{3,4})?|\*"
_UNTIL = rf"(?:(?:{_DATE})(?:,? +|t))?{_CLOCK}|[-\d./: ]+"
# Of an interval such as `01.01.2024 00:00 - 01.01.2024 01:00 (CET)`, the start counts.
_TIME = (
    rf"^{_WEEKDAY}(?P<date>{_DATE})(?:(?:,? +|[t_])(?P<clock>{_CLOCK}) ?\(?(?P<zone>{_ZONE})?\)?)?"
    rf"(?:(?: [-\x{{2013}}] | to |/)(?P<until>{_UNTIL}) ?\(?(?P<last_zone>{_ZONE})?\)?)?$"
)
PACKED_TIME = r"^(19|20)\d\d[01]\d[0-3]\d[0-2]\d([0-5]\d){0,2}$"  # 2024013114, 202401311400
UNIX_TIME = r"^1\d{9}(\d{3})?$"  # seconds or milliseconds since 1970
_REPEAT_MARKS = ("*", "dst")  # of the hour that comes twice, which the order of the rows shows too
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH = date(1970, 1, 1).toordinal()
_DAY_SECONDS = 86_400


@dataclass(frozen=True)
class Remedies:
    """How a user settles what a table leaves open. These are for a market; a command names its options."""

    timezone: str = "set the market's timezone"
    day_order: str = "Write dates as year-month-day, such as 2024-02-01"
    mark: str = "Head the column 'hour ending' or 'hour beginning'"
    column: str = "Head the column of times 'time'; it may be"


@dataclass(frozen=True)
class Hints:
    """What is known of a table's times from outside it. Its headers count for more, unless overruled."""

    timezone: str | None = None
    day_first: bool | None = None
    mark: str | None = None  # "start" or "end" of an interval
    known_day: date | None = None  # one that the dates should reach
    titles: tuple[str, ...] = ()  # the lines above the header
    overrule_zone: bool = False
    overrule_mark: bool = False
    remedies: Remedies = Remedies()


@dataclass(frozen=True, eq=False)
class Stamps:
    """Times as their cells give them."""

    local: pd.DatetimeIndex
    offset_seconds: Floats  # infinite where a cell has none
    zone_text: str = ""  # what the cells say of the clock of them all, such as `cet/cest`
    are_ranges: bool = False
    end_at_24: bool = False  # every midnight is written 24:00
    day_first: bool | None = None  # where the cells show it

    def placed(self, zone: tzinfo, shift: pd.Timedelta | None = None) -> pd.DatetimeIndex:
        """In UTC, or NaT where skipped. With a `shift`, it is the time so much later that is on the clock."""
        plain, shift = np.isinf(self.offset_seconds), shift or pd.Timedelta(0)
        micros = self.local.asi8 - np.rint(np.where(plain, 0, self.offset_seconds) * 1e6).astype(np.int64)
        micros[plain] = (on_clock(self.local[plain] + shift, zone) - shift).as_unit("us").asi8
        return utc_index(micros)


def _days_since_epoch(text: str, day_first: bool) -> float:
    parts = re.findall(r"\d+", text)
    if word := re.search(r"[^\W\d]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text)):
        month = MONTHS.index(word[0][:3]) + 1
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


def read_each(strings: pa.Array, read: Callable[[str], float]) -> Floats:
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


def _day_order(
    dates: pa.Array, by_day: Floats, by_month: Floats, hints: Hints, origin: Origin, notes: list[str]
) -> bool | None:
    """Whether the day comes first, from all the dates together. None if it makes no difference."""
    unread_by_day, unread_by_month = np.isnan(by_day).sum(), np.isnan(by_month).sum()
    if unread_by_day or unread_by_month:
        return bool(unread_by_day <= unread_by_month)
    if (at := first_true(by_day != by_month)) is None:
        return None
    if "." in dates[at].as_py():  # nobody writes the month first with dots
        return True
    tests: dict[str, Callable[[Floats], bool]] = {"makes the days consecutive": _consecutive}
    if hints.known_day is not None:
        known = hints.known_day.toordinal() - _EPOCH
        tests[f"gives the start, {hints.known_day}"] = lambda days: known in days
    for reason, holds in tests.items():
        if (day_first := holds(by_day)) != holds(by_month):
            first = "day" if day_first else "month"
            notes.append(f"{origin.source}: dates were read with the {first} first, which {reason}.")
            return day_first
    cause = f"the date {quoted(dates[at].as_py())} is ambiguous: either the day or the month may be first"
    raise origin.error(cause, hints.remedies.day_order, at)


def _days(dates: pa.Array, hints: Hints, origin: Origin, notes: list[str]) -> tuple[Floats, bool | None]:
    by_day = read_each(dates, lambda text: _days_since_epoch(text, True))
    by_month = read_each(dates, lambda text: _days_since_epoch(text, False))
    day_first = hints.day_first
    if day_first is None:
        day_first = _day_order(dates, by_day, by_month, hints, origin, notes)
    return by_day if day_first else by_month, day_first


def _offsets(zones: pa.Array, zone: tzinfo) -> Floats:
    """In seconds: infinite where none is given, and NaN where it is unclear."""
    names = zones.unique().to_pylist()

    def seconds(name: str) -> float:
        is_plain = not name or "/" in name or name in _REPEAT_MARKS
        return np.inf if is_plain else 3600 * offset_hours(name, zone, names)

    return read_each(zones, seconds)


def _parts(strings: pa.Array) -> list[pa.Array]:
    """The groups of `_TIME`, all empty for a cell that is no time."""
    return [part.fill_null("") for part in pc.extract_regex(pc.utf8_lower(strings), _TIME).flatten()]


def _all_match(strings: pa.Array, pattern: str) -> bool:
    return len(strings) > 0 and all(
        pc.match_substring_regex(some, pattern).true_count == len(some) for some in (strings[:1], strings)
    )


def _spelt_out(strings: pa.Array) -> pa.Array:
    """Times that are one run of digits, in a form that `_TIME` reads."""
    if _all_match(strings, PACKED_TIME):
        return pc.replace_substring_regex(strings, r"^(\d{8})", r"\1 ")
    if _all_match(strings, UNIX_TIME):
        seconds = pc.utf8_slice_codeunits(strings, 0, 10).cast(pa.int64())
        return seconds.cast(pa.timestamp("s", "UTC")).cast(pa.string())
    return strings


def seconds_of_day(strings: pa.Array) -> Floats:
    """On each cell's own clock."""
    return read_each(_parts(_spelt_out(strings))[1], _clock_seconds)


def has_clock(strings: pa.Array) -> bool:
    """Whether any time is past midnight. A workbook adds a midnight to every bare date."""
    return any((seconds_of_day(some.unique()) > 0).any() for some in (strings[:50], strings))


def are_times(strings: pa.Array) -> Flags:
    return pc.match_substring_regex(pc.utf8_lower(strings.cast(pa.string())), _TIME).to_numpy(False)


def bare_dates(strings: pa.Array) -> pa.Array:
    dates = _parts(strings)[0]
    return pc.if_else(pc.equal(dates, ""), strings, dates)


def _iso(strings: pa.Array, zone: tzinfo) -> Stamps | None:
    """The column, if it is all ISO 8601, with offsets throughout or with none."""
    for stated in (None, "UTC"):
        try:
            strings[:1].cast(pa.timestamp("us", stated))  # failing on a whole column is slow
            times = pd.DatetimeIndex(strings.cast(pa.timestamp("us", stated)).to_numpy(zero_copy_only=False))
        except pa.ArrowInvalid:
            continue
        if stated is None:
            return Stamps(times, np.full(len(times), np.inf))
        # The same moments, all on the clock of the first.
        first = float(np.nan_to_num(_offsets(_parts(strings[:1])[2], zone)[0], posinf=0))
        return Stamps((times + pd.Timedelta(seconds=first)).as_unit("us"), np.full(len(times), first))
    return None


def _unclear_zone(name: str, hints: Hints, origin: Origin, at: int | None = None) -> Exception:
    cause = f"the zone {quoted(name.upper())} cannot be read: it is unknown, or has several meanings"
    remedy = f"Write its offset, such as UTC-6, or {hints.remedies.timezone} to a zone that uses this name"
    return origin.error(cause, remedy, at)


def _unreadable(cell: str, origin: Origin, at: int) -> Exception:
    cause = f"{quoted(cell)} cannot be read as a date and time" if cell else "a time is missing"
    if re.fullmatch(r"\d{5}([.,]\d+)?", cell):
        cause = f"{quoted(cell)} is a spreadsheet's day number, not a date and time"
    return origin.error(cause, "Write it like 2024-02-01 13:00, or 2024-02-01T13:00+01:00", at)


def read_stamps(strings: pa.Array, zone: tzinfo, hints: Hints, origin: Origin, notes: list[str]) -> Stamps:
    """`zone` serves only to tell what an abbreviation such as CST means."""
    strings = _spelt_out(strings)
    if (stamps := _iso(strings, zone)) is not None:
        check_years(stamps.local, origin)
        return stamps
    dates, clocks, zones, untils, last_zones = _parts(strings)
    (days, day_first), clock_seconds = _days(dates, hints, origin, notes), read_each(clocks, _clock_seconds)
    seconds, offsets = days * _DAY_SECONDS + clock_seconds, _offsets(zones, zone)
    if (at := first_true(np.isnan(seconds))) is not None:
        raise _unreadable(strings[at].as_py(), origin, at)
    if (at := first_true(np.isnan(offsets))) is not None:
        raise _unclear_zone(zones[at].as_py(), hints, origin, at)
    local = pd.DatetimeIndex(np.rint(seconds * 1e6).astype(np.int64).view("datetime64[us]"))
    check_years(local, origin)
    names = [name for name in zones.unique().to_pylist() if "/" in name] + last_zones.unique().to_pylist()
    are_ranges = pc.not_equal(untils, "").true_count > 0
    end_at_24 = _DAY_SECONDS in clock_seconds and 0 not in clock_seconds
    return Stamps(local, offsets, " ".join(filter(None, names)), are_ranges, end_at_24, day_first)


def parse(
    strings: pa.Array, zone: tzinfo, day_first: bool | None, origin: Origin, notes: list[str]
) -> pd.DatetimeIndex:
    """Times in UTC. Those without a zone of their own are on the clock of `zone`."""
    hints = Hints(day_first=day_first)
    stamps = read_stamps(strings, zone, hints, origin, notes)
    clock = next(iter(stated_clocks(stamps.zone_text, zone, hints, origin)), zone)
    return existing(stamps.placed(clock), stamps.local, clock, origin)


def stated_clocks(text: str, zone: tzinfo, hints: Hints, origin: Origin) -> list[tzinfo]:
    try:
        return clocks_named(text, zone)
    except UnclearZoneError as error:
        raise _unclear_zone(str(error), hints, origin) from None
