"""A signal's rows as series in MW: one for each group, each at one step and with no time twice."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scenarios.arrays import Flags, Floats
from scenarios.formats.history.columns import Signal
from scenarios.formats.history.groups import grouping, remedy_for_repeats
from scenarios.formats.history.revisions import issue_column, one_issue_each
from scenarios.formats.history.selection import Selection
from scenarios.formats.history.units import unit_for
from scenarios.formats.history.words import CAPACITY, MEASURED, WARNING, choices
from scenarios.market.checks import badly_sized, size_problem
from scenarios.names import listed, quoted
from scenarios.problems import InputError
from scenarios.tables.frames import first_true
from scenarios.tables.steps import (
    HOUR_US,
    duration,
    interval_starts,
    minutes,
    off_grid,
    steps_in_words,
    usual_gap_us,
    utc_index,
)
from scenarios.tables.timeline import Timeline
from scenarios.tables.units import UNITS

_MOST_OFF_GRID = 0.1  # as a share of the rows; with more, the series has no step to speak of
# Rows of nines, and the limits of a meter's 16 or 32 bits.
_SENTINEL = re.compile(r"-99(\.9+)?|-?(9{3,}(\.9+)?|8{4,}|7{4,}|3276[78]|65535|214748364[78]|4294967295)")
_CLEAR_OF_THE_REST = 1.2


@dataclass(frozen=True, eq=False)
class PowerSeries:
    mw: pd.Series  # by the start of each interval that has a value
    step: pd.Timedelta


@dataclass(frozen=True)
class ReadingLog:
    """How the files were read, and what else there is to say."""

    opening: list[str]
    notes: list[str]


def clock_role(role: str, signal: Signal) -> str:
    """A capacity keeps the clock of the values beside it."""
    return signal.batch.role or MEASURED if role == CAPACITY else role


def read_signals(
    role: str, signals: Sequence[Signal], selection: Selection, log: ReadingLog
) -> dict[str, PowerSeries]:
    """By group, or under the empty name if there are no groups. A group without any value is left out."""
    parts = [_rows(role, signal, selection, log).assign(signal=n) for n, signal in enumerate(signals)]
    readings = {}
    for label, group in pd.concat(parts, ignore_index=True).groupby("label", sort=True):
        rows = one_issue_each(role, group, signals, log.notes)
        rows = _once_each(role, rows.sort_values("start", kind="stable"), signals, log.notes)
        if role == CAPACITY:  # it holds until the next one, whatever the step
            readings[label] = PowerSeries(rows.set_index("start")["mw"], duration(rows["length"].min()))
        else:
            readings[label] = _at_one_step(_on_grid(rows, signals, log.notes), signals, log.notes)
    return readings


def _sentinels(values: Floats, given: Collection[str]) -> Flags:
    """The numbers that the user names, and the usual ones where they lie well outside all the others."""
    marked = np.zeros(len(values), bool)
    for word in given:
        with suppress(ValueError):
            marked |= values == float(word)
    distinct = np.unique(values[np.abs(values) >= 99])
    round_enough = distinct[(np.abs(distinct) % 1 == 0) | (np.abs(distinct) % 1 > 0.89)]
    usual = np.isin(values, [one for one in round_enough if _SENTINEL.fullmatch(f"{one:.12g}")])
    rest = values[~(usual | marked | np.isnan(values))]
    lowest, highest = (_CLEAR_OF_THE_REST * edge for edge in (rest.min(initial=0), rest.max(initial=0)))
    return marked | (usual & ((values < lowest) | (values > highest)))


def _values(signal: Signal, selection: Selection, notes: list[str]) -> Floats:
    """For every row of the batch: NaN where it is not the signal's, or has no value."""
    batch = signal.batch
    values = np.where(signal.rows, batch.numbers(signal.column), np.nan)
    if (marked := _sentinels(values, selection.missing)).any():
        found = listed([f"{value:.12g}" for value in np.unique(values[marked])])
        notes.append(
            f"{WARNING}{batch.origin.source}: {found} in {quoted(signal.column)} was read as a missing value "
            f"({marked.sum():,} of its cells)."
        )
        values[marked] = np.nan
    if (at := first_true(badly_sized(values) & ~np.isnan(values))) is not None:
        state, remedy = size_problem(values[at])
        remedy += f"; or if it stands for a missing value, pass --missing {values[at]:.17g}"
        raise batch.error(f"{quoted(signal.column)} {state}", remedy, at)
    return values


def _rows(role: str, signal: Signal, selection: Selection, log: ReadingLog) -> pd.DataFrame:
    """Those with a value: the `start` and `length` of each one's interval, its `mw` and its group's `label`."""
    batch, side = signal.batch, clock_role(role, signal)
    timeline, values = batch.timeline(side), _values(signal, selection, log.notes)
    timeline.require(~np.isnan(values), selection.hints(side), batch.origin)
    issue = issue_column(side, signal)
    issued = batch.moments(issue, side) if issue else utc_index(np.full(len(batch), pd.NaT.value))
    rows = pd.DataFrame({"time": timeline.times, "issued": issued, "value": values})[signal.rows]
    columns = [batch.find(name) for name in selection.group] or grouping(
        signal, rows[["time", "issued"]], log.notes
    )
    texts = [batch.text(column).to_numpy()[signal.rows] for column in columns if column is not None]
    rows["label"] = list(map(" ".join, zip(*texts, strict=True))) if texts else ""
    rows["position"] = rows.index
    groups = [_with_intervals(group, timeline) for _, group in rows.groupby("label", sort=False)]
    valued = pd.concat(groups)
    unit, unit_words = unit_for(role, signal, selection)
    per_hour = HOUR_US / valued["length"] if unit.endswith("h") else 1
    valued["mw"] = valued["value"] * UNITS[unit] * per_hour
    source, steps = batch.origin.source, steps_in_words(valued["length"].to_numpy())
    empty = len(rows) - len(valued)
    log.opening.extend(
        [
            f"{source}: {len(batch):,} rows, timed by {choices(batch.time_columns.names)}: {timeline.describe()}.",
            f"{role.capitalize()}: {choices([signal.header])}"
            + (f" of the {role} files" if batch.role == role else "")
            + (f", in {unit_words}, every {steps}" if steps else "")
            + (f"; left out {empty:,} of its {len(rows):,} rows, which have no value." if empty else "."),
        ]
    )
    return valued


def _with_intervals(rows: pd.DataFrame, timeline: Timeline) -> pd.DataFrame:
    """A column may have a longer step than its table, such as an hour's forecast in one of the hour's rows."""
    valued = rows[rows["value"].notna()]
    times = pd.DatetimeIndex(valued["time"])
    starts, lengths = interval_starts(times, timeline.are_ends)
    table_step = usual_gap_us(pd.DatetimeIndex(rows["time"].dropna()).asi8)
    if len(valued) and lengths.min() > table_step and not (HOUR_US % lengths).any():
        own_starts = times.asi8 - table_step * timeline.are_ends
        starts = utc_index(own_starts - (own_starts - timeline.hour_phase_us) % lengths)
    return valued.assign(start=starts, length=lengths)


def _error(row: pd.Series, signals: Sequence[Signal], cause: str, remedy: str) -> InputError:
    return signals[row["signal"]].batch.error(cause, remedy, row["position"])


def _once_each(role: str, rows: pd.DataFrame, signals: Sequence[Signal], notes: list[str]) -> pd.DataFrame:
    """A time may be repeated where its values agree. Any other repeat is refused."""
    copied = rows.duplicated(["start", "mw"])
    kept = rows[~copied]
    repeated = kept["start"].duplicated().to_numpy()
    if repeated.any():
        row = kept.iloc[repeated.argmax()]
        twins = kept[kept["start"] == row["start"]]
        signal, first = signals[row["signal"]], _error(twins.iloc[0], signals, "", "")
        side, second = clock_role(role, signal), _error(row, signals, "", "")
        other = f"row {first.row}" + ("" if first.file == second.file else f" of {first.file}")
        cause = f"the time {signal.batch.time_in_words(side, row['position'])} has several rows: this one and {other}"
        positions = twins["position"][twins["signal"] == row["signal"]].to_numpy()
        raise _error(row, signals, cause, remedy_for_repeats(side, signal, positions, repeated.mean()))
    if copied.any():
        notes.append(
            f"{_whose(rows, signals)}: counted once, {copied.sum():,} rows that repeat another exactly."
        )
    return kept


def _whose(rows: pd.DataFrame, signals: Sequence[Signal]) -> str:
    return f"{rows['label'].iloc[0]} {quoted(signals[0].header)}".strip()


def _on_grid(rows: pd.DataFrame, signals: Sequence[Signal], notes: list[str]) -> pd.DataFrame:
    odd = off_grid(pd.DatetimeIndex(rows["start"]).asi8, rows["length"].to_numpy())
    if not odd.any():
        return rows
    row = rows.iloc[odd.argmax()]
    between = f"between the steps of {minutes(duration(row['length']))}"
    if odd.mean() > _MOST_OFF_GRID:
        cause = f"{odd.sum():,} of {len(rows):,} times lie {between}, as this one does"
        raise _error(row, signals, cause, "Round the times to one step, or fit each period by itself")
    notes.append(
        f"{_whose(rows, signals)}: left out {odd.sum():,} of its rows, which lie {between}; "
        f"the first is at {row['time']:%Y-%m-%d %H:%M:%S} UTC."
    )
    return rows[~odd]


def _at_one_step(rows: pd.DataFrame, signals: Sequence[Signal], notes: list[str]) -> PowerSeries:
    """Where the step changes on the way, all is averaged to one that each divides."""
    lengths, starts = rows["length"].to_numpy(), pd.DatetimeIndex(rows["start"]).rename(None)
    steps = np.unique(lengths)
    if len(steps) == 1:
        return PowerSeries(pd.Series(rows["mw"].to_numpy(), starts), duration(steps[0]))
    common, found = int(np.lcm.reduce(steps)), steps_in_words(steps)
    if common > max(HOUR_US, steps[-1]):
        cause = f"the series has steps of {found}, which do not fit into each other"
        raise _error(rows.iloc[lengths.argmax()], signals, cause, "Fit each period by itself")
    origin = starts.asi8[lengths.argmax()] if common == steps[-1] else 0
    shares = pd.DataFrame({"mw": rows["mw"].to_numpy() * (lengths / common), "covered": lengths})
    sums = shares.groupby(utc_index(starts.asi8 - (starts.asi8 - origin) % common)).sum()
    whole = sums["covered"] == common
    notes.append(
        f"{_whose(rows, signals)}: its steps of {found} were averaged to {minutes(duration(common))}"
        + ("." if whole.all() else f", but for {(~whole).sum():,} intervals that lack a part.")
    )
    return PowerSeries(sums["mw"][whole], duration(common))
