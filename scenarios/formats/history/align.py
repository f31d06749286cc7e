"""Forecasts beside their measurements: at one step, over the times that both have, with a capacity."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.formats.history.columns import find_pairs
from scenarios.formats.history.files import read_batches
from scenarios.formats.history.readings import Reading, minutes, read_signals
from scenarios.formats.history.words import CAPACITY, FORECAST, MEASURED, Selection, choices
from scenarios.limits import check_limit
from scenarios.names import fold, quoted, suggestion
from scenarios.problems import InputError
from scenarios.wind.fit import FEWEST_POINTS, Record, fit_levels

UNNAMED = "wind"
_METERING_SLACK = 1.05  # output a little above capacity is ordinary


@dataclass(frozen=True, eq=False)
class History:
    """By the name of each series."""

    records: dict[str, Record]
    forecast: dict[str, Reading]  # these two at their own steps, which may be finer than the record's
    measured: dict[str, Reading]
    notes: list[str]


def read_history(
    paths: Sequence[Path],
    measured_paths: Sequence[Path],
    selection: Selection,
    farm_capacities_mw: Mapping[str, float],
) -> History:
    """`farm_capacities_mw` serve a series of the same name that has no capacity of its own."""
    notes: list[str] = []
    batches = read_batches(paths, measured_paths, selection, notes)
    pairs = find_pairs(batches, selection, notes)
    lone_name = " ".join(value for values in selection.where.values() for value in values) or UNNAMED
    records: dict[str, Record] = {}
    forecasts, measurements = {}, {}
    farms_mw = {fold(name): capacity_mw for name, capacity_mw in farm_capacities_mw.items()}
    for pair in pairs:
        read = {role: read_signals(role, one, selection, notes) for role, one in pair.signals.items() if one}
        labels = [label for label in read[FORECAST] if label in read[MEASURED]]
        check_limit("farms", len(records) + len(labels))
        if unmatched := sorted(set(read[FORECAST]) ^ set(read[MEASURED])):
            if not labels:
                cause = f"forecasts and measurements have no group in common among {choices(unmatched)}"
                raise InputError(cause, "Give both the same --group column, with the same names in it")
            notes.append(f"Left out for lack of a forecast or a measurement: {choices(unmatched)}.")
        for label in labels:
            name = (f"{label} {pair.name}".strip() if len(pairs) > 1 else label or pair.name) or lone_name
            points, step = _side_by_side(name, read[FORECAST][label], read[MEASURED][label], notes)
            column = read.get(CAPACITY, {}).get(label)
            capacity_mw = _capacity(name, points, selection, column, farms_mw.get(fold(name)), notes)
            forecast_mw, measured_mw = points[FORECAST].to_numpy(), points[MEASURED].to_numpy()
            if name in records:
                raise InputError(f"two series are called {quoted(name)}", "Choose fewer columns or groups")
            records[name] = Record(points.index, step, forecast_mw, measured_mw, capacity_mw)
            forecasts[name], measurements[name] = read[FORECAST][label], read[MEASURED][label]
    for name in selection.capacity if isinstance(selection.capacity, Mapping) else ():
        if name not in records:
            raise InputError(f"there is no series called {quoted(name)}", suggestion(name, records))
    records = _with_varying_errors(records, notes)
    notes += [note for batch in batches for table in batch.tables for note in table.notes]
    return History(records, forecasts, measurements, list(dict.fromkeys(notes)))


def _with_varying_errors(records: Mapping[str, Record], notes: list[str]) -> dict[str, Record]:
    steady = [name for name, record in records.items() if not fit_levels(record).sigma_mw.any()]
    if len(steady) == len(records):
        cause = f"the error of {choices(steady)} never varies, so there is nothing to fit"
        raise InputError(cause, "Check the columns given as --forecast and --measured")
    if steady:
        notes.append(f"Left out {choices(steady)}, whose error never varies.")
    return {name: record for name, record in records.items() if name not in steady}


def averaged(reading: Reading, step: pd.Timedelta, origin: pd.Timestamp) -> pd.Series:
    """Means over a longer step, counted from `origin`, for the intervals that have all their values."""
    mw = reading.mw.dropna()
    if step == reading.step:
        return mw
    intervals = mw.groupby(origin + (mw.index - origin) // step * step)
    return intervals.mean()[intervals.size() == step // reading.step]


def _side_by_side(
    name: str, forecast: Reading, measured: Reading, notes: list[str]
) -> tuple[pd.DataFrame, pd.Timedelta]:
    fine, coarse = sorted((forecast, measured), key=lambda reading: reading.step)
    if coarse.step % fine.step:
        cause = f"{quoted(name)} has steps of {minutes(fine.step)} and {minutes(coarse.step)}"
        raise InputError(cause, "Average one of them, so that one step divides the other")
    if fine.step != coarse.step:
        which = "Forecasts" if fine is forecast else "Measurements"
        notes.append(f"{which} were averaged from {minutes(fine.step)} to {minutes(coarse.step)}.")
    readings = {FORECAST: forecast, MEASURED: measured}
    means = {role: averaged(one, coarse.step, coarse.mw.index[0]) for role, one in readings.items()}
    both = pd.concat(means, axis=1, sort=True)
    points = both.dropna()
    if len(points) < FEWEST_POINTS:
        spans = [
            f"{one.mw.index[0]:%Y-%m-%d %H:%M} to {one.mw.index[-1]:%Y-%m-%d %H:%M}"
            for one in readings.values()
        ]
        raise InputError(
            f"{quoted(name)} has {len(points)} times with both a forecast and a measurement "
            f"(forecasts run from {spans[0]}, measurements from {spans[1]} UTC)",
            f"Give at least {FEWEST_POINTS}, and months of them for a good fit",
        )
    if len(points) < len(both):
        lacking = [f"{count:,} without a {role} value" for role, count in both.isna().sum().items() if count]
        notes.append(f"{name}: of {len(both):,} intervals, left out {' and '.join(lacking)}.")
    return points, coarse.step


def _capacity(
    name: str,
    points: pd.DataFrame,
    selection: Selection,
    column: Reading | None,
    farm_mw: float | None,
    notes: list[str],
) -> Floats:
    """As given, else from its column, else the market's, else the highest value in the history."""
    given = selection.capacity.get(name) if isinstance(selection.capacity, Mapping) else selection.capacity
    if given is not None and not isinstance(given, str):
        capacity_mw = np.full(len(points), float(given))
    elif column is not None and column.mw.notna().any():
        capacity_mw = column.mw.dropna().reindex(points.index, method="ffill").bfill().fillna(0).to_numpy()
    else:
        known = farm_mw is not None and farm_mw < math.inf
        capacity_mw = np.full(len(points), farm_mw if known else points.to_numpy().max())
        source = "the market's" if known else "its highest value; see --capacity"
        notes.append(f"{name}: capacity taken as {capacity_mw[0]:,.1f} MW ({source}).")
    if points.to_numpy().any() and not 0 < capacity_mw.max() < math.inf:
        raise InputError(f"the capacity of {quoted(name)} is {capacity_mw.max():g}", "Pass --capacity in MW")
    if above := int((points.max(axis=1) > _METERING_SLACK * capacity_mw).sum()):
        notes.append(
            f"{name}: {above:,} points lie above capacity, up to {points.to_numpy().max():,.1f} MW. "
            "They were kept: check them, the unit and the capacity."
        )
    return capacity_mw
