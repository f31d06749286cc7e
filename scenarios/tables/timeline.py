"""A table's rows in real time: the one set of rules for zones and interval ends, in markets and histories."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.arrays import Flags, Ints
from scenarios.names import quoted
from scenarios.problems import InputError
from scenarios.tables.counted import WORKBOOK_24, Counted, read_counted, whole_numbers
from scenarios.tables.frames import Origin, first_true
from scenarios.tables.steps import HOUR_US, duration, usual_gap_us, utc_index
from scenarios.tables.time_columns import END, ENDS_BY_CUSTOM, START, Cells, TimeColumns, mark_of
from scenarios.tables.times import Hints, Stamps, bare_dates, read_stamps, stated_clocks
from scenarios.tables.zones import fixed_zone, is_offset, skipped, time_zone, zone_in_title

# How the clock is known.
BY_OFFSETS, STATED, GIVEN, ASSUMED = "by offsets", "stated", "given", "assumed"
Filled = Callable[[Ints], Flags]  # which of these rows hold a value
# From where a title speaks of the rows' times. Its other zones are of when the file was made.
_ABOUT_THE_CLOCK = re.compile(
    r"(time ?zone|zeitzone|all (times|hours)|(times|timestamps) (are|in)\b).*", re.IGNORECASE
)
_ABOUT_THE_END = re.compile(
    r"(hour|interval)[- ]ending(?! (at |on )?\d)|end of (each|the) (hour|interval|quarter.hour)",
    re.IGNORECASE,
)
_INSTANT = pd.Timedelta(microseconds=1)


@dataclass(frozen=True, eq=False)
class Timeline:
    times: pd.DatetimeIndex  # in UTC; NaT for one that the clock does not have
    are_ends: bool
    zone: tzinfo
    zone_basis: str
    marking: str  # in words: which end of its interval a time is, and why
    written: Stamps | Counted
    in_doubt_by: str | None  # a column of hours from 1 that the assumed starts could not be checked against

    @property
    def stamps(self) -> Stamps:
        return self.written if isinstance(self.written, Stamps) else self.written.days

    @property
    def is_stamped(self) -> bool:
        """Whether each time is one instant, and so could be either end of its interval."""
        return isinstance(self.written, Stamps) and not self.written.are_ranges

    @property
    def hour_phase_us(self) -> int:
        """How far into an hour of UTC the hours of the table's own clock begin."""
        at = int(self.times.notna().argmax())
        return int(self.times.asi8[at] - self.written.local.asi8[at]) % HOUR_US

    def describe(self) -> str:
        clocks = {
            BY_OFFSETS: "each with its own offset",
            STATED: f"in {self.zone} as the table says",
            GIVEN: f"in {self.zone}",
            ASSUMED: "in UTC (assumed)",
        }
        return f"{self.marking}, {clocks[self.zone_basis]}"

    def require(self, needed: Flags, hints: Hints, origin: Origin) -> None:
        """Refuse a needed row at a time that the clock does not have."""
        if (at := first_true(self.times.isna() & needed)) is not None:
            raise self._refusal(at, hints, origin)

    def _refusal(self, at: int, hints: Hints, origin: Origin) -> InputError:
        remedy = "Remove the row if it is only a filler. If the times ignore summer time, "
        if self.zone_basis == STATED:
            remedy += "put their offset in the header in place of the zone, such as (UTC+1)"
        else:
            remedy += f"{hints.remedies.timezone} to a fixed one, such as UTC or Etc/GMT-1"
        if isinstance(self.written, Stamps):
            return origin.error(skipped(self.written.local[at], self.zone), remedy, at)
        day, number = self.written.days.local[at], self.written.numbers[at]
        if self.written.elapsed[at] >= pd.Timedelta(days=1):
            remedy = (
                f"If the clock goes back that day, {hints.remedies.timezone} to its zone; else correct it"
            )
        cause = f"{day:%Y-%m-%d} has no {self.written.what} {number:g} in {self.zone}"
        return origin.error(cause, remedy, at)


def _joined(parts: Sequence[pa.Array], separator: str) -> pa.Array:
    return pc.utf8_trim_whitespace(pc.binary_join_element_wise(*parts, separator)) if parts[1:] else parts[0]


def _clock_cells(strings: pa.Array) -> pa.Array:
    """With `00-01` written as a range, and a workbook's 24:00 as it was typed."""
    strings = pc.replace_substring(strings, WORKBOOK_24, "24:00")
    tails = pc.extract_regex(strings.unique(), r"-\s*(?P<tail>.*)").drop_null().flatten()[0]
    is_range = len(tails.unique()) > 2  # a clock has no more than two offsets
    return pc.replace_substring_regex(strings, r"\s*-\s*", " - ") if is_range else strings


def _is_counted(strings: pa.Array, mark: str | None) -> bool:
    """Numbers; or whole hours such as `01:00` to `24:00`, which are numbers too."""
    if not pc.match_substring_regex(strings, r"(?i)\d\s*[-:.h]\s*\d\d|[ap]m$|^0\d{3}$").true_count:
        return True
    numbers = whole_numbers(strings)
    return not np.isnan(numbers).any() and 0 not in numbers and (mark == END or numbers.max() >= 24)


def _carried_down(dates: pa.Array, origin: Origin, notes: list[str]) -> pa.Array:
    """Beside a column of times of day, a date may stand on its day's first row only."""
    empty = pc.equal(dates, "")
    if not empty.true_count:
        return dates
    if empty[0].as_py():
        raise origin.error("the date is missing", "Give it on the first row of each day, at least", 0)
    notes.append(f"{origin.source}: {empty.true_count:,} rows without a date take the one above them.")
    return pc.fill_null_forward(pc.if_else(empty, None, dates))


def _written(
    cells: Cells, columns: TimeColumns, mark: str | None, hints: Hints, origin: Origin, notes: list[str]
) -> Stamps | Counted:
    dates = [cells(name) for name in columns.date]
    if columns.clock is not None:
        dates = [_carried_down(part, origin, notes) for part in dates]
    parts = [_joined(dates, "-")]
    counted = columns.clock is not None and _is_counted(cells(columns.clock), mark)
    if columns.clock is not None:
        clocks = pa.repeat("00:00", len(parts[0])) if counted else _clock_cells(cells(columns.clock))
        parts = [bare_dates(parts[0]), clocks]
    strings, zone = _joined(parts, " "), time_zone(hints.timezone)
    stamps = read_stamps(strings, zone, hints, origin, notes)
    if columns.zone is not None and np.isinf(stamps.offset_seconds).all():
        names = cells(columns.zone).unique().to_pylist()
        if len(names) == 1 and not is_offset(names[0]):
            stamps = replace(stamps, zone_text=names[0])
        else:
            known_order = replace(hints, day_first=stamps.day_first)
            stamps = read_stamps(_joined([strings, cells(columns.zone)], " "), zone, known_order, origin, [])
    return read_counted(stamps, cells, columns, mark, hints, origin) if counted else stamps


def _marking(stamps: Stamps, columns: TimeColumns, stated: str | None, hints: Hints) -> tuple[str, str]:
    """Which end of its interval a time is, and how that is known."""
    if stamps.are_ranges:
        return START, ""
    if hints.mark is not None and (hints.overrule_mark or stated is None):
        return hints.mark, " as given"
    if stated is not None:
        by_numbers = (
            f" as {quoted(columns.numbered)} shows" if columns.shown_mark == END else " as its title says"
        )
        return stated, " as the header says" if any(map(mark_of, columns.names)) else by_numbers
    if columns.date[0] in ENDS_BY_CUSTOM and columns.clock is None:
        return END, " as AEMO uses this header"
    first = stamps.local.min()
    if stamps.end_at_24 and first - first.normalize() == duration(usual_gap_us(stamps.local.asi8)):
        return END, " since the days run to 24:00"
    return START, " (assumed)"


def _faults(times: pd.DatetimeIndex, rows: Ints, filled: Filled) -> tuple[int, int]:
    """Values at times that do not exist, and then how few distinct times there are."""
    absent = times[rows].isna()
    return int(filled(rows[absent]).sum()) if absent.any() else 0, -times[rows].nunique()


def _day_by_day(
    placings: Sequence[pd.DatetimeIndex], days: pd.DatetimeIndex, filled: Filled
) -> pd.DatetimeIndex:
    """On each day where the placings differ, the one that fits its rows best."""
    micros = placings[0].asi8.copy()
    differ = np.any([placing.asi8 != micros for placing in placings], axis=0)
    for day in days[differ].unique():
        rows = np.flatnonzero(days == day)
        micros[rows] = min(placings, key=partial(_faults, rows=rows, filled=filled)).asi8[rows]
    return utc_index(micros)


def _placed(written: Stamps | Counted, are_ends: bool, zone: tzinfo, filled: Filled) -> pd.DatetimeIndex:
    if isinstance(written, Counted):
        return _day_by_day(written.placings(zone), written.days.local, filled)
    if not are_ends:
        return written.placed(zone)
    # At a clock change, some write the time that the clock then shows, and some add a step to the start.
    placings = [written.placed(zone), written.placed(zone, -duration(usual_gap_us(written.local.asi8)))]
    return _day_by_day(placings, (written.local - _INSTANT).normalize(), filled)


def _clocks(stamps: Stamps, columns: TimeColumns, hints: Hints, origin: Origin) -> tuple[list[tzinfo], str]:
    given = time_zone(hints.timezone)
    if np.isfinite(stamps.offset_seconds).all():
        return [given if hints.timezone else fixed_zone(stamps.offset_seconds[0] / 3600)], BY_OFFSETS
    titles = [found[0] for line in hints.titles if (found := _ABOUT_THE_CLOCK.search(line))]
    titles += filter(None, map(zone_in_title, hints.titles))
    texts = [columns.clock or "", columns.date[0], stamps.zone_text, *titles]
    for text in () if hints.overrule_zone else texts:
        if clocks := stated_clocks(text, given, hints, origin):
            return clocks, STATED
    return [given], GIVEN if hints.timezone else ASSUMED


def _best_clock(placings: dict[tzinfo, pd.DatetimeIndex], filled: Filled) -> tzinfo:
    """Of the clocks that a name may mean, the first, unless the rows at a clock change show another."""

    if len(placings) == 1:
        return next(iter(placings))
    spans = {zone: times.max() - times.min() for zone, times in placings.items()}

    def faults(zone: tzinfo) -> tuple[int, int, bool]:
        # Only a fixed zone has an offset without a date. On it, the hour that spring skips leaves a hole.
        has_hole = zone.utcoffset(None) is not None and spans[zone] > min(spans.values())
        times = placings[zone]
        stranded = _faults(times, np.arange(len(times)), filled)[0]
        return stranded, int(times.dropna().duplicated().sum()), has_hole

    return min(placings, key=faults)


def read_timeline(
    cells: Cells, columns: TimeColumns, hints: Hints, filled: Filled, origin: Origin, notes: list[str]
) -> Timeline:
    stated = mark_of(columns.clock or "") or mark_of(columns.date[0])
    if stated is None and (columns.shown_mark == END or any(map(_ABOUT_THE_END.search, hints.titles))):
        stated = END
    mark = hints.mark if hints.overrule_mark else stated or hints.mark
    written = _written(cells, columns, mark, hints, origin, notes)
    if isinstance(written, Counted):
        stamps, are_ends = written.days, False
        marking = f"numbered {written.what}s, where {written.first} starts at midnight"
    else:
        stamps, (mark, why) = written, _marking(written, columns, stated, hints)
        are_ends, marking = mark == END, f"the {mark} of each interval{why}"
        if are_ends and (stamps.local.second == 59).all():  # an interval's last second stands for its end
            written = stamps = replace(stamps, local=stamps.local.ceil("min"))
    clocks, basis = _clocks(stamps, columns, hints, origin)
    placings = {zone: _placed(written, are_ends, zone, filled) for zone in clocks}
    zone = _best_clock(placings, filled)
    in_doubt_by = columns.numbered if marking.endswith("(assumed)") and not columns.shown_mark else None
    return Timeline(placings[zone], are_ends, zone, basis, marking, written, in_doubt_by)
