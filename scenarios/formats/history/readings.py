"""A signal's rows as series in MW: one for each group, each at one step and with no time twice."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from scenarios.arrays import Flags, Floats, Ints
from scenarios.formats.history.columns import Signal
from scenarios.formats.history.files import FILE
from scenarios.formats.history.selection import Selection
from scenarios.formats.history.units import unit_for
from scenarios.formats.history.words import CAPACITY, FORECAST, MEASURED, WARNING, choices, role_of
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
from scenarios.tables.time_columns import CLOCK, DATE, NUMBER, TEXT, is_issue_time, mark_of
from scenarios.tables.timeline import ASSUMED, Timeline
from scenarios.tables.units import UNITS

_MOST_OFF_GRID = 0.1  # as a share of the rows; with more, the series has no step to speak of
# Rows of nines, and the limits of a meter's 16 or 32 bits.
_SENTINEL = re.compile(r"-99(\.9+)?|-?(9{3,}(\.9+)?|8{4,}|7{4,}|3276[78]|65535|214748364[78]|4294967295)")
_CLEAR_OF_THE_REST = 1.2
_RARE = 0.25  # a share of repeated rows that points to a slip, and not to several series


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
    log.opening.append(
        f"{source}: {len(batch):,} rows, timed by {choices(batch.time_columns.names)}: {timeline.describe()}."
    )
    log.opening.append(
        f"{role.capitalize()}: {choices([signal.header])}"
        + (f" of the {role} files" if batch.role == role else "")
        + (f", in {unit_words}, every {steps}" if steps else "")
        + (f"; left out {empty:,} of its {len(rows):,} rows, which have no value." if empty else ".")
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


def _varying(signal: Signal, columns: Sequence[str]) -> dict[str, pd.Series]:
    texts = {column: signal.batch.text(column)[signal.rows] for column in columns}
    return {column: cells for column, cells in texts.items() if cells.nunique() > 1}


def grouping(signal: Signal, moments: pd.DataFrame, notes: list[str]) -> Sequence[str]:
    """The column that tells apart the rows of a time and issue, or the columns that do so together."""
    moment = moments.groupby(list(moments), dropna=False, sort=False).ngroup()
    if moment.duplicated(keep=False).mean() <= 0.5:
        return []
    texts, moment_count = _varying(signal, [*signal.batch.columns_of(TEXT), FILE]), moment.nunique()

    def keys(names: list[str]) -> int:
        return int((~pd.MultiIndex.from_arrays([moment, *map(texts.get, names)]).duplicated()).sum())

    # A clock change without its timezone leaves a few repeats, which get a message of their own.
    enough, alone = 0.99 * len(moment), {name: keys([name]) for name in texts}
    found = [name for name, count in alone.items() if count > enough]
    if len(found) != 1:
        # Each value of a label is there at most times, unlike a status or the name of a day's file.
        found = [name for name, count in alone.items() if count > 0.75 * moment_count * texts[name].nunique()]
        if keys(found) <= enough:
            return []
    notes.append(f"One series for each {choices(found)}. Keep some with --where COLUMN=VALUE.")
    return found


def remedy_for_repeats(role: str, signal: Signal, twins: Ints, repeated_share: float) -> str:
    """`twins` are the positions of one time's rows."""
    batch = signal.batch

    def differing(columns: Sequence[str]) -> dict[str, pd.Series]:
        return {
            name: cells[twins]
            for name, cells in _varying(signal, columns).items()
            if cells[twins].nunique() > 1
        }

    labels, is_rare = differing([*batch.columns_of(TEXT), FILE]), repeated_share < _RARE
    slip = "correct the time, or keep one row"
    flags_summer = all("dst" in name.lower() or "repeat" in name.lower() for name in labels)
    if is_rare and flags_summer and batch.timeline(role).zone_basis == ASSUMED:
        return f"If the clock goes back here, pass --timezone, such as Europe/Berlin; else {slip}"
    # A column of values takes more of them than one time has rows.
    others = differing([*batch.columns_of(NUMBER), *batch.columns_of(CLOCK)])
    keys = [name for name, cells in others.items() if cells.is_unique and name != signal.column]
    keys = [
        name for name in keys if not is_rare and batch.text(name)[signal.rows].nunique() <= 2 * len(twins)
    ]
    timeline, columns = batch.timeline(role), batch.time_columns
    if keys and columns.clock is None and timeline.stamps.local.is_normalized:
        return f"Pass --time {choices(columns.date)}, and a second --time with one of: {choices(keys)}"
    if labels:
        found = ", ".join(f"{name} ({listed(cells.unique(), 4)})" for name, cells in labels.items())
        return f"Keep some rows with --where COLUMN=VALUE, or split them with --group COLUMN. They differ in: {found}"
    if dates := differing([name for name in batch.columns_of(DATE) if not mark_of(name)]):
        return f"If they are issues of one value, pass --issued with one of: {choices(dates)}; else {slip}"
    if keys:
        return f"If they are several series, pass --group with one of: {choices(keys)}"
    return slip.capitalize()


def issue_column(role: str, signal: Signal) -> str | None:
    """The column that says when each row was issued, if it tells apart rows of the same time."""
    batch = signal.batch
    if batch.issue_column_asked is not None:
        return batch.issue_column_asked
    times = pd.Series(batch.timeline(role).times[signal.rows])
    if not times.duplicated().any():
        return None
    dates = batch.columns_of(DATE)
    named = [name for name in dates if is_issue_time(name)] or [
        one for one in dates if role_of(one) == FORECAST
    ]
    issues = {name: batch.text(name)[signal.rows].reset_index(drop=True) for name in named}
    found = [name for name, cells in issues.items() if cells.groupby(times).nunique().max() > 1]
    if len(found) > 1:
        raise batch.error(
            "several columns could say when a row was issued", f"Pass --issued with one of: {choices(found)}"
        )
    return found[0] if found else None


def one_issue_each(
    role: str, rows: pd.DataFrame, signals: Sequence[Signal], notes: list[str]
) -> pd.DataFrame:
    """`rows` have a `start`, and are `issued` at NaT if their table does not say."""
    dated = rows[rows["issued"].notna()]
    asked = any(signal.batch.issue_column_asked for signal in signals)
    if dated.empty or not (asked or dated.groupby("start")["issued"].nunique().max() > 1):
        return rows
    signal = signals[dated["signal"].iloc[0]]
    batch, rule, known = signal.batch, "the last issue", dated
    if role == FORECAST:
        zone, closure = batch.timeline(role).zone, batch.selection.gate_closure
        start, issued = (dated[name].dt.tz_convert(zone).dt.tz_localize(None) for name in ("start", "issued"))
        known = dated[issued <= start.dt.normalize() - pd.Timedelta(days=1) + closure]
        clock = f"{datetime.min + closure:%H:%M}" if closure.days == 0 else "24:00"
        rule += f" up to {clock} ({zone}) on the day before, when the day-ahead market closes (see --gate-closure)"
        if known.empty:
            cause = f"no forecast was issued by {clock} ({zone}) on the day before its time"
            raise batch.error(cause, "Give day-ahead forecasts, or a later --gate-closure, up to 24:00")
    last = known[known["issued"] == known.groupby("start")["issued"].transform("max")]
    late = dated["start"].nunique() - last["start"].nunique()
    notes.append(
        f"{batch.origin.source}: of each value of {quoted(signal.header)}, took {rule}. Left out "
        f"{len(dated) - len(last):,} other rows"
        + (f", and so {late:,} times with only later issues." if late else ".")
    )
    return pd.concat([rows[rows["issued"].isna()], last])
