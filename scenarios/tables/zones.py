"""Time zones, by IANA name or abbreviation, and the way from a local clock to real time through both clock changes."""

import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd

from scenarios.arrays import Flags, Ints
from scenarios.names import fold_key, nearest, quoted
from scenarios.problems import InputError
from scenarios.tables.frames import Origin, first_true

# Clocks that change: the names in winter and in summer, the hours ahead of UTC in winter, and a zone.
_CHANGING = (
    ("gmt", "bst", 0, "Europe/London"),
    ("wet", "west", 0, "Europe/Lisbon"),
    ("cet", "cest", 1, "Europe/Brussels"),
    ("mez", "mesz", 1, "Europe/Berlin"),
    ("eet", "eest", 2, "Europe/Helsinki"),
    ("est", "edt", -5, "America/New_York"),
    ("cst", "cdt", -6, "America/Chicago"),
    ("mst", "mdt", -7, "America/Denver"),
    ("pst", "pdt", -8, "America/Los_Angeles"),
    ("acst", "acdt", 9.5, "Australia/Adelaide"),
    ("aest", "aedt", 10, "Australia/Sydney"),
    ("nzst", "nzdt", 12, "Pacific/Auckland"),
)
_HOURS: dict[str, float] = {
    **{"utc": 0, "brt": -3, "sast": 2, "msk": 3, "awst": 8, "jst": 9, "kst": 9},
    **{"hst": -10, "trt": 3, "pkt": 5, "ict": 7, "wib": 7, "hkt": 8, "myt": 8, "pht": 8, "sgt": 8},
    **{winter: hours for winter, _, hours, _ in _CHANGING},
    **{summer: hours + 1 for _, summer, hours, _ in _CHANGING},
}
_SEVERAL_MEANINGS = ("cst", "bst", "ist", "ast")
_SPELT_OUT = {
    r"central europe\w*( summer)?|dk": "cet cest",
    r"eastern europe\w*( summer)?": "eet eest",
    r"australian eastern standard|nem time": "aest",
    r"eastern standard": "est",
    r"central standard": "cst",
    r"mountain standard": "mst",
    r"pacific standard": "pst",
    r"eastern|ept|et$": "est edt",
    r"central|cpt|ct$": "cst cdt",
    r"mountain|mpt": "mst mdt",
    r"pacific|ppt": "pst pdt",
}
ZONE_WORDS = frozenset([*_HOURS, *_SEVERAL_MEANINGS, "ept", "cpt", "mpt", "ppt"])
_ALSO_WORDS = {"west", "wet", "ist"}  # in a title, more likely a region, a scenario or German for actual
_SEASONS = (datetime(2024, 1, 15), datetime(2024, 7, 15))
EARLIEST_YEAR, LATEST_YEAR = 1900, 2200


def time_zone(name: str | None, source: str | None = None) -> tzinfo:
    """The zone with this IANA name, or UTC for none."""
    if name is None:
        return UTC
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        near = _by_city(name) or nearest(name, sorted(available_timezones())) or "Europe/Berlin"
        remedy = f"Use an IANA name, such as {near}"
        raise InputError(f"there is no timezone called {quoted(name)}", remedy, source) from None


class UnclearZoneError(ValueError):
    """An abbreviation that is unknown, or that several zones use."""


def header_words(header: str) -> list[str]:
    """`GMTIntervalEnd` and `gmt_interval_end` are both gmt, interval and end."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", header)
    return re.findall(r"[^\W\d_]+", apart.lower())


def offset_hours(name: str, zone: tzinfo, beside: Collection[str] = ()) -> float:
    """Of `+01:00` or `cet`. Where a name has several meanings, `zone` or a name `beside` it must settle it."""
    if found := re.fullmatch(r"(?:utc|gmt)? ?([+-])(0?\d|1[0-4]):?([0-5]\d)?", name):
        return int(f"{found[1]}1") * (int(found[2]) + int(found[3] or 0) / 60)
    paired = any(name in pair[:2] and set(pair[:2]) <= {name, *beside} for pair in _CHANGING)
    if name == "z" or paired or (name in _HOURS and name not in _SEVERAL_MEANINGS):
        return _HOURS.get(name, 0)
    for season in _SEASONS:
        if (zone.tzname(season) or "").lower() == name:
            return (zone.utcoffset(season) or timedelta()) / timedelta(hours=1)
    raise UnclearZoneError(name)


def is_offset(text: str) -> bool:
    """Whether it names one offset, as `EDT` and `+01:00` do, and not a clock that may change."""
    return text.lower() in (*_HOURS, *_SEVERAL_MEANINGS, "z") or (
        re.search(r"[+-]\d", text) is not None and "/" not in text
    )


def fixed_zone(hours: float) -> tzinfo:
    return timezone(timedelta(hours=hours)) if hours else UTC


def same_clock(one: tzinfo, other: tzinfo) -> bool:
    return all(one.utcoffset(season) == other.utcoffset(season) for season in _SEASONS)


def _abbreviations(text: str) -> list[str]:
    words = " ".join(header_words(text))
    for spelling, short in _SPELT_OUT.items():
        words = re.sub(rf"\b({spelling})\b", short, words)
    # In capitals throughout, a header may have nothing between its words.
    return [word for word in re.sub("(utc|gmt)", r" \1 ", words).split() if word in ZONE_WORDS]


def zone_in_title(line: str) -> str | None:
    """As in `Demand (UTC)` or `Output in CET`. After a clock time, it is of when the file was made."""
    if re.search(r"\d:\d\d", re.sub(r"[+-]\d\d?:\d\d", "", line)):
        return None
    found = re.finditer(r"(?:[(\[]|\bin )(([A-Z]{3,4})(?:/[A-Z]{3,4}|[+-][\d:]+)?)\b", line)
    return next((one[1] for one in found if one[2].lower() in ZONE_WORDS - _ALSO_WORDS), None)


def _by_city(city: str) -> str | None:
    """Zones such as Australia/North and US/Central are called after no city."""
    regional = r"US/|Canada/|Brazil/|Mexico/|Chile/|Etc/|.*/(North|South|West|Center|Victoria)$"
    zones = sorted(zone for zone in available_timezones() if not re.match(regional, zone))
    return next((zone for zone in zones if fold_key(zone).endswith(f"/{fold_key(city)}")), None)


def clocks_named(text: str, given: tzinfo) -> list[tzinfo]:
    """The clocks that a header may mean, the likeliest first; none if it names no zone.

    One season's name often stands for the clock of the whole year: `CET` usually does, and `EST` seldom.
    """
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][\w+-]+)+", text):
        if name in available_timezones():
            return [ZoneInfo(name)]
    names = _abbreviations(text)
    for winter, summer, _, name in _CHANGING:
        if winter in names and summer in names:
            return [given if same_clock(given, ZoneInfo(name)) else ZoneInfo(name)]
    if offset := re.search(r"(?:utc|gmt|^|\() ?([+-]\d\d?(:?\d\d)?)", text.lower().replace("\u2212", "-")):
        return [fixed_zone(offset_hours(offset[1], given))]
    if not names:
        city = re.search(r"[(\[]([A-Z][a-z]{2,}(?: [A-Z][a-z]+)??)(?: [Tt]ime)?[)\]]", text)
        if city and (zone := _by_city(city[1])):
            return [ZoneInfo(zone)]
        if given is UTC and (unknown := re.search(r"[(\[]([A-Z]{2,3}T)[)\]]", text)):
            raise UnclearZoneError(unknown[1])
        return []
    fixed = fixed_zone(offset_hours(names[0], given))
    changing = [ZoneInfo(row[3]) for row in _CHANGING if names[0] in row[:2] and names[0] != "gmt"]
    if not changing or (same_clock(given, fixed) and given is not UTC):
        return [fixed]
    local = given if same_clock(given, changing[0]) else changing[0]
    return [local, fixed] if changing[0].key.startswith("Europe") else [fixed, local]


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
