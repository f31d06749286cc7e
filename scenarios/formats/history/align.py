"""Forecasts beside their measurements: at one step, over the times that both have, with a capacity."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.formats.history.columns import Pair, find_pairs
from scenarios.formats.history.files import Batch, read_batches
from scenarios.formats.history.guard import doubts, mismatch
from scenarios.formats.history.readings import PowerSeries, ReadingLog, read_signals
from scenarios.formats.history.selection import Selection
from scenarios.formats.history.units import with_unit_settled
from scenarios.formats.history.words import CAPACITY, FORECAST, MEASURED, WARNING, choices, says
from scenarios.limits import check_limit
from scenarios.names import fold, quoted, suggestion
from scenarios.problems import InputError
from scenarios.tables.steps import HOUR, duration, minutes
from scenarios.tables.timeline import ASSUMED, STATED
from scenarios.tables.zones import same_clock
from scenarios.wind.fit import FEWEST_POINTS, Record, fit_levels

UNNAMED = "wind"
_METERING_SLACK = 1.05  # output a little above capacity is ordinary
_SIDES = (FORECAST, MEASURED)


@dataclass(frozen=True, eq=False)
class History:
    """By the name of each series."""

    records: dict[str, Record]
    forecast: dict[str, PowerSeries]  # these two at their own steps, which may be finer than the record's
    measured: dict[str, PowerSeries]
    timezone: str | None  # of its days, if one is known
    notes: list[str]


def read_history(
    paths: Sequence[Path],
    measured_paths: Sequence[Path],
    selection: Selection,
    farm_capacities_mw: Mapping[str, float],
) -> History:
    """`farm_capacities_mw` serve a series of the same name that has no capacity of its own."""
    notes: list[str] = []
    log, batches = ReadingLog([], notes), read_batches(paths, measured_paths, selection, notes)
    pairs = find_pairs(batches, selection, notes)
    signals = [signal for pair in pairs for role in _SIDES for signal in pair.signals[role]]
    selection, timezone = with_unit_settled(selection, signals, notes), _timezone(pairs, selection)
    lone_name = " ".join(value for values in selection.where.values() for value in values) or UNNAMED
    records: dict[str, Record] = {}
    forecasts, measurements, timelines = {}, {}, {}
    unpaired: dict[str, str] = {}
    farms_mw = {fold(name): capacity_mw for name, capacity_mw in farm_capacities_mw.items()}
    for pair in pairs:
        read = {role: read_signals(role, one, selection, log) for role, one in pair.signals.items() if one}
        labels = _shared_labels(pair, read[FORECAST], read[MEASURED], notes)
        check_limit("farms", len(records) + len(labels))
        for label in labels:
            name = (f"{label} {pair.name}".strip() if len(pairs) > 1 else label or pair.name) or lone_name
            points, step = _side_by_side(name, read[FORECAST][label], read[MEASURED][label], notes)
            column = read.get(CAPACITY, {}).get(label)
            known_mw = _known_capacity(name, points, selection, column, farms_mw.get(fold(name)), notes)
            capacity_mw = _capacity(name, points, known_mw, notes)
            forecast_mw, measured_mw = points[FORECAST].to_numpy(), points[MEASURED].to_numpy()
            if name in records:
                raise InputError(f"two series are called {quoted(name)}", "Choose fewer columns or groups")
            records[name] = Record(points.index, step, forecast_mw, measured_mw, capacity_mw)
            forecasts[name], measurements[name] = read[FORECAST][label], read[MEASURED][label]
            timelines[name] = {role: pair.signals[role][0].batch.timeline(role) for role in _SIDES}
            # A farm that is becalmed or curtailed may fall far short of its forecast.
            is_within = known_mw is not None and points.to_numpy().max() <= _METERING_SLACK * known_mw.max()
            if not is_within and (sizes := mismatch(records[name])):
                both = " and ".join(quoted(pair.signals[role][0].header) for role in _SIDES)
                unpaired[name] = f"{both} are too different in size to be a pair: {sizes}"
    if not records:
        headers = dict.fromkeys(signal.header for signal in signals)
        cause = f"no time has both a forecast and a measurement in {choices(headers)}"
        raise InputError(cause, "Name columns that hold values with --forecast and --measured")
    for name in selection.capacity if isinstance(selection.capacity, Mapping) else ():
        if name not in records:
            raise InputError(f"there is no series called {quoted(name)}", suggestion(name, records))
    records = _with_varying_errors(_paired(records, unpaired, notes), notes)
    warnings = [doubt for name, record in records.items() for doubt in doubts(name, record, timelines[name])]
    said = [*log.opening, *(note for batch in batches for note in _file_notes(batch)), *notes, *warnings]
    return History(records, forecasts, measurements, timezone, list(dict.fromkeys(said)))


def _file_notes(batch: Batch) -> list[str]:
    """One note for all the files that have the same, but for its numbers."""
    alike: dict[str, list[str]] = {}
    for table in batch.tables:
        for note in dict.fromkeys(table.notes):
            kind = re.sub(r"\d+", "", note.removeprefix(table.source)) if len(batch.tables) > 2 else note
            alike.setdefault(kind, []).append(note)
    return [
        first + (f" Likewise in {len(rest):,} more files." if rest else "") for first, *rest in alike.values()
    ]


def _timezone(pairs: Sequence[Pair], selection: Selection) -> str | None:
    """That of the history's days. Refuses to set times on an unknown clock beside those on a known one."""
    sides = dict.fromkeys(
        (role, one.batch) for pair in pairs for role in _SIDES for one in pair.signals[role]
    )
    timelines = [(batch, batch.timeline(role)) for role, batch in sides]
    known = [timeline for _, timeline in timelines if timeline.zone_basis != ASSUMED]
    local = [one.zone for one in known if one.zone_basis == STATED and not same_clock(one.zone, UTC)]
    for batch, timeline in timelines:
        if timeline.zone_basis != ASSUMED:
            continue
        headers = batch.time_columns.names
        seems_local = known and says("local|settlement", " ".join(headers))
        if local or seems_local or any(other.has_local_offsets(role) for role, other in sides):
            cause = f"nothing says which clock {choices(headers)} is on, while another file names its own"
            raise batch.error(cause, "Pass --timezone for this one, such as Europe/Berlin or UTC")
    named = [*selection.timezone.values(), *(getattr(zone, "key", None) for zone in local)]
    return next((name for name in named if name not in (None, "UTC")), None)


def _shared_labels(
    pair: Pair,
    forecasts: Mapping[str, PowerSeries],
    measurements: Mapping[str, PowerSeries],
    notes: list[str],
) -> list[str]:
    labels = [label for label in forecasts if label in measurements]
    if unmatched := sorted(set(forecasts) ^ set(measurements)) or ([] if labels else [""]):
        if forecasts and measurements and not labels:
            cause = f"forecasts and measurements have no group in common among {choices(list(filter(None, unmatched)))}"
            remedy = (
                "Keep one with --where COLUMN=VALUE, or give both a --group column with the same names in it"
            )
            raise InputError(cause, remedy)
        names = [label or pair.name for label in unmatched]
        notes.append(f"Left out for lack of a forecast or a measurement: {choices(names)}.")
    return labels


def _paired(
    records: Mapping[str, Record], unpaired: Mapping[str, str], notes: list[str]
) -> dict[str, Record]:
    remedy = (
        "Name a forecast of the same farms with --forecast, or give a file of them and this one as "
        "--measured-file. If only the units differ, pass --unit forecast=UNIT or --unit measured=UNIT. "
        "If they are a pair after all, pass a --capacity that holds both"
    )
    if len(unpaired) == len(records):
        raise InputError(next(iter(unpaired.values())), remedy)
    notes.extend(f"{WARNING}{name} was left out. {cause}. {remedy}." for name, cause in unpaired.items())
    return {name: record for name, record in records.items() if name not in unpaired}


def _with_varying_errors(records: Mapping[str, Record], notes: list[str]) -> dict[str, Record]:
    steady = [name for name, record in records.items() if not fit_levels(record).sigma_mw.any()]
    if len(steady) == len(records):
        cause = f"the error of {choices(steady)} never varies, so there is nothing to fit"
        raise InputError(cause, "Check the columns given as --forecast and --measured")
    if steady:
        notes.append(f"Left out {choices(steady)}, whose error never varies.")
    return {name: record for name, record in records.items() if name not in steady}


def averaged(reading: PowerSeries, step: pd.Timedelta, origin: pd.Timestamp) -> pd.Series:
    """Means over a longer step, counted from `origin`, for the intervals that have all their values."""
    mw = reading.mw
    if step == reading.step:
        return mw
    intervals = mw.groupby(origin + (mw.index - origin) // step * step)
    return intervals.mean()[intervals.size() == step // reading.step]


def _side_by_side(
    name: str, forecast: PowerSeries, measured: PowerSeries, notes: list[str]
) -> tuple[pd.DataFrame, pd.Timedelta]:
    fine, coarse = sorted((forecast, measured), key=lambda reading: reading.step)
    step, origin = coarse.step, coarse.mw.index[0]
    if coarse.step % fine.step:
        cause = f"{quoted(name)} has steps of {minutes(fine.step)} and {minutes(coarse.step)}"
        if HOUR % fine.step or HOUR % coarse.step:
            raise InputError(cause, "Average one of them, so that one step divides the other")
        step = duration(math.lcm(fine.step.value, coarse.step.value) // 1000)
        origin = origin.floor(HOUR)
    for which, reading in (("Forecasts", forecast), ("Measurements", measured)):
        if reading.step != step:
            notes.append(f"{which} were averaged from {minutes(reading.step)} to {minutes(step)}.")
    readings = {FORECAST: forecast, MEASURED: measured}
    means = {role: averaged(one, step, origin) for role, one in readings.items()}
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
    return points, step


def _known_capacity(
    name: str,
    points: pd.DataFrame,
    selection: Selection,
    column: PowerSeries | None,
    farm_mw: float | None,
    notes: list[str],
) -> Floats | None:
    """As given, else from its column, else the market's."""
    given = selection.capacity.get(name) if isinstance(selection.capacity, Mapping) else selection.capacity
    if given is not None and not isinstance(given, str):
        return np.full(len(points), float(given))
    if column is not None:
        return column.mw.reindex(points.index, method="ffill").bfill().fillna(0).to_numpy()
    if farm_mw is None or not farm_mw < math.inf:
        return None
    notes.append(f"{name}: capacity taken as {farm_mw:,.1f} MW (the market's).")
    return np.full(len(points), farm_mw)


def _capacity(name: str, points: pd.DataFrame, capacity_mw: Floats | None, notes: list[str]) -> Floats:
    if capacity_mw is None:
        capacity_mw = np.full(len(points), points.to_numpy().max())
        notes.append(
            f"{name}: capacity taken as {capacity_mw[0]:,.1f} MW (its highest value; see --capacity)."
        )
    if points.to_numpy().any() and not 0 < capacity_mw.max() < math.inf:
        raise InputError(f"the capacity of {quoted(name)} is {capacity_mw.max():g}", "Pass --capacity in MW")
    if above := int((points.max(axis=1) > _METERING_SLACK * capacity_mw).sum()):
        notes.append(
            f"{name}: {above:,} points lie above capacity, up to {points.to_numpy().max():,.1f} MW. "
            "They were kept: check them, the unit and the capacity."
        )
    return capacity_mw
