"""A signal's rows as series in MW: one for each group, each with its step and no time twice."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scenarios.formats.history.columns import Signal
from scenarios.formats.history.files import FILE
from scenarios.formats.history.words import CAPACITY, UNITS, Selection, choices, unit_of
from scenarios.market.checks import badly_sized, size_problem
from scenarios.market.hourly import HOUR
from scenarios.names import listed, quoted
from scenarios.problems import InputError
from scenarios.tables.frames import first_true

_STEADY_GAPS = 12  # so many equal gaps in a row are another step, and no longer missing rows


@dataclass(frozen=True, eq=False)
class Reading:
    mw: pd.Series  # by the start of each interval; NaN where the file has no value
    step: pd.Timedelta


def minutes(step: pd.Timedelta) -> str:
    return f"{step / pd.Timedelta(minutes=1):g} minutes"


def read_signals(
    role: str, signals: Sequence[Signal], selection: Selection, notes: list[str]
) -> dict[str, Reading]:
    """By group, or under the empty name if there are no groups."""
    rows = pd.concat(
        [_rows(role, signal, selection, notes).assign(signal=n) for n, signal in enumerate(signals)]
    )
    readings = {}
    for label, group in rows.groupby("label", sort=True):
        own = _once_each(group.sort_values("time", kind="stable"), signals, notes)
        step = _step(own, signals)
        mw = own["value"].where(~own["energy"], own["value"] * (HOUR / step))
        readings[label] = Reading(pd.Series(mw.to_numpy(), pd.DatetimeIndex(own["time"])), step)
    return readings


def _rows(role: str, signal: Signal, selection: Selection, notes: list[str]) -> pd.DataFrame:
    batch, positions = signal.batch, np.flatnonzero(signal.rows)
    values = batch.numbers(signal.column)[positions]
    if (at := first_true(badly_sized(values) & ~np.isnan(values))) is not None:
        state, remedy = size_problem(values[at])
        raise batch.error(f"{quoted(signal.column)} {state}", remedy, int(positions[at]))
    named = _named_unit(signal)
    unit = named or selection.unit or "MW"
    unit = unit.removesuffix("h") if role == CAPACITY else unit
    how = f"{unit} an interval" if unit.endswith("h") else unit
    doubt = "" if named or selection.unit else " (assumed; see --unit)"
    files = batch.tables[0].source + (f" and {len(batch.tables) - 1} more" if len(batch.tables) > 1 else "")
    notes.append(f"Times in {files}: {choices(batch.time_columns)}.")
    side = f" of the {role} files" if batch.role == role else ""
    notes.append(f"{role.capitalize()}: {signal.header!r}{side}, in {how}{doubt}.")
    columns = [batch.find(name) for name in selection.group] or _grouping(signal, notes)
    texts = [batch.text(column).to_numpy()[positions] for column in columns if column is not None]
    return pd.DataFrame(
        {
            "time": batch.times[positions],
            "label": list(map(" ".join, zip(*texts, strict=True))) if texts else "",
            "value": values * UNITS[unit],
            "energy": unit.endswith("h"),
            "position": positions,
            "file": batch.file_numbers[positions],
        }
    )


def _named_unit(signal: Signal) -> str | None:
    """The unit in the header, or in a column of units."""
    column = signal.batch.find("unit")
    if unit_of(signal.header) or column is None:
        return unit_of(signal.header)
    units = set(map(unit_of, signal.batch.text(column)[signal.rows].unique()))
    if len(units - {None}) > 1:
        raise signal.batch.error(f"{quoted(signal.header)} has several units", "Keep one with --where")
    return units.pop() if len(units) == 1 else None


def _varying_texts(signal: Signal) -> dict[str, pd.Series]:
    columns = (*signal.batch.columns_of("text"), FILE)
    texts = {column: signal.batch.text(column)[signal.rows] for column in columns}
    return {column: cells for column, cells in texts.items() if cells.nunique() > 1}


def _grouping(signal: Signal, notes: list[str]) -> Sequence[str | None]:
    """In a long table, the column that tells apart the rows of a time, or the columns that do so together."""
    times = signal.batch.times[signal.rows]
    if times.duplicated(keep=False).mean() <= 0.5:
        return []
    texts, time_count = _varying_texts(signal), times.nunique()

    def keys(names: list[str]) -> int:
        return int((~pd.MultiIndex.from_arrays([times, *map(texts.get, names)]).duplicated()).sum())

    # A clock change without its timezone leaves a few repeats, which get a message of their own.
    enough, alone = 0.99 * len(times), {name: keys([name]) for name in texts}
    found = [name for name, count in alone.items() if count > enough]
    if len(found) != 1:
        # Each value of a label is there at most times, unlike a status or the name of a day's file.
        found = [name for name, count in alone.items() if count > 0.75 * time_count * texts[name].nunique()]
        if keys(found) <= enough:
            return []
    notes.append(f"One series for each {choices(found)}. Keep some with --where COLUMN=VALUE.")
    return found


def _error(row: pd.Series, signals: Sequence[Signal], cause: str, remedy: str) -> InputError:
    return signals[row["signal"]].batch.error(cause, remedy, row["position"])


def _once_each(rows: pd.DataFrame, signals: Sequence[Signal], notes: list[str]) -> pd.DataFrame:
    """Files may overlap where they agree. Any other repeated time is refused."""
    copied = rows.duplicated(["time", "value"]) & ~rows.duplicated(["time", "signal", "file"])
    if copied.any():
        notes.append(f"Counted once: {copied.sum():,} values that overlapping files repeat.")
    rows = rows[~copied.to_numpy()]
    repeated = rows["time"].duplicated().to_numpy()
    if not repeated.any():
        return rows
    row = rows.iloc[repeated.argmax()]
    signal = signals[row["signal"]]
    twins = rows["position"][(rows["time"] == row["time"]) & (rows["signal"] == row["signal"])].to_numpy()
    differing = [
        f"{name} ({listed(cells[twins].unique(), 4)})"
        for name, cells in _varying_texts(signal).items()
        if cells[twins].nunique() > 1
    ]
    if differing:
        remedy = "Keep some rows with --where COLUMN=VALUE, or split them with --group COLUMN. "
        remedy += f"They differ in: {', '.join(differing)}"
    elif repeated.mean() < 0.25 and signal.batch.selection.timezone is None:
        remedy = "If the clock goes back here, pass --timezone, such as Europe/Berlin; else keep one row"
    else:
        remedy = "Keep one row for each time, or name the column that tells them apart with --group"
    raise _error(row, signals, f"the time {row['time']:%Y-%m-%d %H:%M} has several rows", remedy)


def _step(rows: pd.DataFrame, signals: Sequence[Signal]) -> pd.Timedelta:
    """The usual gap. A step that changes is refused, since energy an interval would be misread."""
    gaps = rows["time"].diff().iloc[1:]
    if not len(gaps):
        return HOUR
    step = gaps.mode().iloc[0]
    run_length = gaps.groupby((gaps != gaps.shift()).cumsum().to_numpy()).transform("size")
    odd = (gaps % step != pd.Timedelta(0)) | ((gaps != step) & (run_length >= _STEADY_GAPS))
    if (at := first_true(odd.to_numpy())) is not None:
        cause = f"the step is {minutes(gaps.iloc[at])} here, but {minutes(step)} in most rows"
        raise _error(rows.iloc[at + 1], signals, cause, "Correct the time, or fit each period by itself")
    return step
