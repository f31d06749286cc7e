"""Which of a table's columns hold its times, and what their headers say about them."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from scenarios.names import fold, listed
from scenarios.tables.cells import RawTable
from scenarios.tables.frames import Origin
from scenarios.tables.times import (
    MONTHS,
    PACKED_TIME,
    UNIX_TIME,
    Remedies,
    has_clock,
    read_each,
    seconds_of_day,
)
from scenarios.tables.zones import ZONE_WORDS, header_words

START, END = "start", "end"
DATE, CLOCK, NUMBER, TEXT = "date", "clock", "number", "text"
HOURS, PERIODS, MINUTES = "hours", "periods", "minutes"
Cells = Callable[[str], pa.Array]  # a column's text, by its header
# AEMO's names for the end of an interval.
ENDS_BY_CUSTOM = ("SETTLEMENTDATE", "INTERVAL_DATETIME")

_MONTH = rf"({'|'.join(MONTHS)})[a-z]{{0,6}}"
_FORMS = {
    DATE: rf"^\d{{1,4}}([-/.]) ?\d\d?\1 ?\d|^(19|20)\d{{6}}[t _]\d|\d(st|nd|rd|th)?[-/. ]*{_MONTH}[-/., ]*\d\d"
    rf"|^([a-z]{{3,9}},? )?{_MONTH}[-/. ]*\d\d?(st|nd|rd|th)?[-/., ]+\d\d",
    CLOCK: r"^\d\d?:\d\d|^\d\d\s*-\s*\d\d$",
    NUMBER: r"^[-+\u2212]?[.,]?\d[\d.,'\s]*(e[-+]?\d+)?$",
}
_PATTERNS = {kind: re.compile(form, re.IGNORECASE) for kind, form in _FORMS.items()}
_IN_DIGITS = rf"^(19|20)\d\d[01]\d[0-3]\d$|{PACKED_TIME}|{UNIX_TIME}"  # numbers, but for their header
_ABOUT_TIME = r"dat|day(?!.?ahead)|(?<!real.)time|zeit|epoch|unix|^ts$"
_SPAN = "(interval|period|hour|time|date|datetime)"
_MARKS = {
    START: r"\w*(start|begin)\w*|from|hb|von|anfang|d[eé]but|fra|inicio|desde",
    END: rf"{_SPAN}?end(ing|ed|s|e)?({_SPAN}|zeit|datum)?(utc|gmt)?|to|until|till?|he|bis|fin|slutt?|einde?|hasta|fim",
}
_ISSUED = (
    r"issue|publi|creat|updat|posted|chang|modif|vintage|revis|version|\brun\b|\bas of\b|\binit|\breference"
)
_COUNTS = {
    HOURS: r"(delivery)?(hours?|hr)(end(ing)?|beginning)?|he|hb|stunde|heures?|h?ora|uur",
    PERIODS: r"(settlement|trading|delivery)?(period[eo]?|interval)(id)?|sp|isp|ptu|mtu|block",
    MINUTES: r"minutes?",
}
_BESIDE_A_COUNT = {
    *("delivery", "market", "mkt", "trading", "trade", "settlement", "sett", "opr", "operating", "local"),
    *("of", "the", "day", "number", "no", "nr", "id", "time"),
    *("end", "ending", "start", "starting", "beginning"),
    *ZONE_WORDS,
}
_CALENDAR = ("year", "month", "day")


@dataclass(frozen=True)
class TimeColumns:
    date: tuple[str, ...]  # one column, which may give the clock time too; or year, month and day
    clock: str | None = None  # clock times, or the numbers of hours or periods
    within_hour: str | None = None  # minutes, or the numbers of an hour's intervals
    zone: str | None = None
    numbered: str | None = None  # beside whole times, the numbers of their hours or periods from 1
    shown_mark: str | None = None  # which end those numbers show the times to be

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.date, *(name for name in (self.clock, self.within_hour, self.zone) if name is not None))


def looks_like(kind: str, cell: str) -> bool:
    return _PATTERNS[kind].search(cell) is not None


def column_kinds(table: RawTable, sampled: int, missing: Collection[str] = ()) -> dict[str, str]:
    """What most of each column's first cells look like: date, clock, number or text."""
    head, kinds = table.part(range(min(sampled, len(table)))), {}
    for column in table.columns:
        cells = [cell for cell in head.text(column) if cell and cell.lower() not in missing]
        fitting = (kind for kind in _FORMS if sum(looks_like(kind, cell) for cell in cells) > len(cells) / 2)
        kinds[column] = next(fitting, TEXT) if cells else NUMBER
        in_digits = bool(cells) and all(re.search(_IN_DIGITS, cell) for cell in cells)
        if in_digits and re.search(_ABOUT_TIME, column, re.IGNORECASE):
            kinds[column] = DATE
    return kinds


def mark_of(header: str) -> str | None:
    """Which end of an interval the header says that its times are."""
    words = header_words(header)
    marks = (mark for mark, form in _MARKS.items() if any(re.fullmatch(form, word) for word in words))
    return next(marks, None)


def is_issue_time(header: str) -> bool:
    """Whether it is of when a value was published, and not of when it holds."""
    return re.search(_ISSUED, " ".join(header_words(header))) is not None


def count_of(header: str) -> str | None:
    """What a column such as `Hour Ending` or `Settlement Period` counts. `Hour-ahead forecast` counts nothing."""
    words = [word for word in header_words(header) if word not in _BESIDE_A_COUNT]
    if len(words) != 1 or re.search(r"(?<![-+\d:])\d+$", header):  # `Block 2` is a unit's name
        return HOURS if fold(header) == "time" else None
    return next((count for count, form in _COUNTS.items() if re.fullmatch(form, words[0])), None)


def _in_utc(header: str) -> bool:
    return re.search("utc|gmt", header, re.IGNORECASE) is not None


def _best(headers: Sequence[str], origin: Origin, remedies: Remedies) -> str:
    """UTC has no clock change to get wrong, and a start needs no step."""

    def merit(header: str) -> tuple[bool, int, bool]:
        by_mark = {START: 2, None: 1, END: 0}[mark_of(header)]
        return _in_utc(header), by_mark, not ZONE_WORDS.isdisjoint(header_words(header))

    best = [header for header in headers if merit(header) == max(map(merit, headers))]
    if len(best) > 1:
        raise origin.error("several columns could hold the time", _one_of(headers, remedies))
    return best[0]


def _one_of(headers: Collection[str], remedies: Remedies) -> str:
    return f"{remedies.column} one of: {listed(list(map(repr, headers)), 20)}"


def _with_time_of_day(
    date: tuple[str, ...], kinds: Mapping[str, str], origin: Origin, remedies: Remedies
) -> TimeColumns:
    others = [header for header in kinds if header not in date and not is_issue_time(header)]
    if clocks := [header for header in others if kinds[header] == CLOCK]:
        clock = _best(clocks, origin, remedies)
        parts = [header for header in others if count_of(header) == PERIODS and kinds[header] == NUMBER]
        return TimeColumns(date, clock, parts[0] if parts and count_of(clock) == HOURS else None)
    hours, periods, minutes = (
        [header for header in others if kinds[header] != DATE and count_of(header) == count]
        for count in _COUNTS
    )
    if hours:
        return TimeColumns(date, _best(hours, origin, remedies), next(iter(minutes + periods), None))
    return TimeColumns(date, _best(periods, origin, remedies) if periods else None)


def _of_delivery(dates: Sequence[str], cells: Cells) -> list[str]:
    """Without the times of issue, and without an unmarked copy of a column of ends."""
    marked = [header for header in dates if mark_of(header) and not is_issue_time(header)]

    def is_spare(header: str) -> bool:
        if not marked or header in marked:
            return is_issue_time(header)
        is_copy = any(cells(header).equals(cells(other)) for other in marked)
        return is_copy or is_issue_time(header) or "forecast" in header.lower()

    return [header for header in dates if not is_spare(header)] or list(dates)


def _with_numbering(found: TimeColumns, kinds: Mapping[str, str], cells: Cells) -> TimeColumns:
    """A row of hour 1 that is timed 01:00 is timed by its end. Times in UTC go with their local twins."""
    counts = [
        header for header, kind in kinds.items() if kind != DATE and count_of(header) in (HOURS, PERIODS)
    ]
    twins = [header for header, kind in kinds.items() if kind == DATE and not is_issue_time(header)]
    twins = [
        header for header in twins if not mark_of(header) and _in_utc(found.date[0]) and not _in_utc(header)
    ]
    for header in () if mark_of(found.date[0]) else counts:
        numbers = read_each(cells(header), lambda text: float(re.sub(r"(?i)^he?|:00$", "", text)))
        sizes = (24,) if count_of(header) == HOURS else (24, 48, 96, 288)
        a_day = min(sizes, key=lambda size: abs(size - numbers.max()))
        if numbers.min() != 1 or not a_day <= numbers.max() <= a_day * 25 / 24:
            continue
        found = replace(found, numbered=header)
        for timed in (*twins, found.date[0]):
            elapsed = seconds_of_day(cells(timed)) * a_day / 86_400
            ahead = ((numbers - elapsed) % a_day)[elapsed % 1 == 0]
            for mark, count in ((END, 0), (START, 1)):
                if np.sum(ahead == count) > 0.8 * len(ahead):  # all but a day on which the clock changes
                    return replace(found, shown_mark=mark)
    return found


def zone_columns(kinds: Mapping[str, str]) -> list[str]:
    texts = (header for header, kind in kinds.items() if kind == TEXT)
    return [header for header in texts if "".join(header_words(header)) in ("timezone", "tz", "utcoffset")]


def find_time_columns(
    kinds: Mapping[str, str], cells: Cells, origin: Origin, remedies: Remedies, named: Sequence[str] = ()
) -> TimeColumns:
    """`named` are the columns that the user chose, if any."""
    calendar = tuple(header for part in _CALENDAR for header in kinds if fold(header) == part)
    dates = sorted(named, key=lambda header: kinds[header] != DATE)
    if (
        len(calendar) == len(_CALENDAR)
        and kinds[calendar[-1]] == NUMBER
        and (not named or named[0] in calendar)
    ):
        by_calendar = _with_time_of_day(calendar, kinds, origin, remedies)
        if by_calendar.clock is not None and (named or DATE not in kinds.values()):
            return by_calendar
    if len(dates) > 1:
        found = TimeColumns((dates[0],), *dates[1:3])
    else:
        dates = dates or [header for header, kind in kinds.items() if kind == DATE]
        if not dates:
            raise origin.error("no column seems to hold the time", _one_of(kinds, remedies))
        dates = _of_delivery(dates, cells)
        if timed := [header for header in dates if has_clock(cells(header))]:
            found = _with_numbering(TimeColumns((_best(timed, origin, remedies),)), kinds, cells)
        else:
            found = _with_time_of_day((_best(dates, origin, remedies),), kinds, origin, remedies)
    if re.search(r"(?i)(utc|gmt)(?!\W*(\d|bst))", found.date[0]):
        return found  # a column of zones is then that of the local times beside it
    return replace(found, zone=next(iter(zone_columns(kinds)), None))
