"""Which columns are forecasts, which are measurements, and which belong together."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Flags
from scenarios.formats.history.files import Batch
from scenarios.formats.history.selection import Selection
from scenarios.formats.history.words import (
    CAPACITY,
    FORECAST,
    MEASURED,
    choices,
    is_plain_day_ahead,
    matching,
    quantities,
    role_of,
    says,
    stem,
    subject,
    with_role,
)
from scenarios.names import first_repeat, fold, quoted
from scenarios.problems import InputError
from scenarios.tables.time_columns import NUMBER, TEXT


@dataclass(frozen=True, eq=False)
class Signal:
    """A column of numbers in some of a batch's rows."""

    header: str
    batch: Batch
    column: str
    rows: Flags


@dataclass(frozen=True, eq=False)
class Pair:
    """One forecast with its measurement, and perhaps a capacity. Each may run through several batches."""

    name: str
    signals: dict[str, list[Signal]]  # by role


def find_pairs(batches: Sequence[Batch], selection: Selection, notes: list[str]) -> list[Pair]:
    times = [*selection.time, *filter(None, [selection.issued])]
    for name in (*selection.where, *selection.group, *times):
        if not any(batch.find(name) or (name in times and matching(name, batch.kinds)) for batch in batches):
            columns = dict.fromkeys(column for batch in batches for column in batch.kinds)
            raise InputError(f"no file has a column {quoted(name)}", f"Use one of: {choices(columns)}")
    signals = [signal for batch in batches for signal in _signals(batch, selection)]
    _asked("column", selection.column, dict.fromkeys(signal.header for signal in signals))
    forecasts, measurements = (_candidates(role, signals, selection, notes) for role in (FORECAST, MEASURED))
    by_file = any(batch.role for batch in batches)
    holding = [{one.batch for one in signals if one.header in side} for side in (forecasts, measurements)]
    # Whatever they are called, two files that do not match column for column are read like those of a role.
    are_apart = holding[0].isdisjoint(holding[1]) and set(map(subject, forecasts)) != set(
        map(subject, measurements)
    )
    couples = _couples(forecasts, measurements, selection, by_file or are_apart, notes)
    names = [stem(measured) for _, measured in couples]
    if first_repeat(names) is not None:
        names = [forecast for forecast, _ in couples]
    pairs = []
    for name, (forecast, measured) in zip(names, couples, strict=True):
        if forecast == measured and not by_file:
            remedy = "Give the files of measurements with --measured-file, or name another column"
            raise InputError(f"{quoted(forecast)} would be both forecast and measurement", remedy)
        of_forecast, of_measured = quantities(forecast), quantities(measured)
        are_named = selection.forecast and selection.measured
        if of_forecast and of_measured and of_forecast.isdisjoint(of_measured) and not are_named:
            cause = f"{quoted(forecast)} does not seem to be a forecast of {quoted(measured)}"
            raise InputError(cause, "Name both columns, with --forecast and --measured")
        found = {
            role: [one for one in signals if one.header == header and one.batch.role in (role, None)]
            for role, header in ((FORECAST, forecast), (MEASURED, measured))
        }
        pairs.append(Pair(name, found | {CAPACITY: _capacity(signals, name, len(couples), selection)}))
    used = {signal.batch for pair in pairs for found in pair.signals.values() for signal in found}
    for batch in (batch for batch in batches if batch not in used):
        notes.append(f"Left out {batch.tables[0].source}, and any file like it: it has none of the columns.")
    return pairs


def _kept_rows(batch: Batch, selection: Selection) -> Flags:
    rows = np.ones(len(batch), dtype=bool)
    for name, wanted in selection.where.items():
        if (column := batch.find(name)) is not None:
            cells = batch.text(column)
            present = cells[rows].unique()
            rows &= cells.isin([cell for cell in present if fold(cell) in map(fold, wanted)]).to_numpy()
            if absent := [value for value in wanted if fold(value) not in map(fold, present)]:
                cause = f"no row has {quoted(absent[0])} in the column {quoted(column)}"
                raise batch.error(cause, f"Pass --where with one of: {choices(present)}")
    return rows


def _signals(batch: Batch, selection: Selection) -> list[Signal]:
    """The columns of numbers. Where a column of text tells each row's role, they are split by its values."""
    rows = _kept_rows(batch, selection)
    keys = {batch.find(name) for name in (*selection.where, *selection.group)}
    columns = [column for column in batch.columns_of(NUMBER) if column and column not in keys]
    whole = [Signal(column, batch, column, rows) for column in columns]
    if batch.role or _offers_both(columns, selection):
        return whole
    for text in batch.columns_of(TEXT):
        if _offers_both(values := batch.text(text)[rows].unique(), selection):
            capacities = [signal for signal in whole if role_of(signal.header) == CAPACITY]
            return capacities + [
                Signal(f"{column} {value}", batch, column, rows & (batch.text(text) == value).to_numpy())
                for column in columns
                for value in values
                if role_of(column) != CAPACITY
            ]
    return whole


def _offers_both(names: Collection[str], selection: Selection) -> bool:
    return all(
        any(matching(wanted, names) for wanted in selection.wanted(role))
        if selection.wanted(role)
        else with_role(role, names)
        for role in (FORECAST, MEASURED)
    )


def _asked(option: str, wanted: Sequence[str], headers: Collection[str]) -> list[str]:
    for name in wanted:
        if not matching(name, headers):
            cause = f"no column of numbers is called {quoted(name)}"
            raise InputError(cause, f"Pass --{option} with one of: {choices(headers)}")
    return [header for name in wanted for header in matching(name, headers)]


def _picked(headers: list[str], selection: Selection) -> list[str]:
    found = [header for name in selection.column for header in matching(name, headers)]
    return list(dict.fromkeys(found)) if selection.column else headers


def _named(role: str, name: str, headers: list[str], selection: Selection) -> list[str]:
    """Part of a name means first the columns that --column picks and that are not of the other side."""
    picked = _picked(headers, selection)
    own = [header for header in picked if role_of(header) in (role, None) or fold(header) == fold(name)]
    return matching(name, own) or matching(name, picked) or _asked(role, [name], headers)


def _candidates(role: str, signals: Sequence[Signal], selection: Selection, notes: list[str]) -> list[str]:
    every = list(dict.fromkeys(signal.header for signal in signals if signal.batch.role in (role, None)))
    if selection.wanted(role):
        return [header for name in selection.wanted(role) for header in _named(role, name, every, selection)]
    headers, by_file = _picked(every, selection), any(signal.batch.role for signal in signals)
    unmarked = [header for header in headers if by_file and role_of(header) is None]
    found = with_role(role, headers) or unmarked or _picked(with_role(role, every), selection)
    if role == FORECAST and len(day_ahead := list(filter(is_plain_day_ahead, found))) == 1:
        if others := [header for header in found if header not in day_ahead]:
            notes.append(f"Forecasts left out: {choices(others, 6)}. Choose another with --forecast.")
        return day_ahead
    if not found:
        remedies = (
            [f"Pass --{role} with one of: {choices(with_role(role, every) or every)}"]
            if len(every) > (not by_file)
            else []
        )
        remedies += [] if by_file else ["Give any separate file of measurements with --measured-file"]
        among = " among those that --column picks" if selection.column else ""
        cause = f"no column's name marks it as {role}{among}"
        raise InputError(cause, ". ".join(remedies) or f"Give a file with a column of {role} numbers")
    return found


def _couples(
    forecasts: list[str], measurements: list[str], selection: Selection, are_apart: bool, notes: list[str]
) -> list[tuple[str, str]]:
    """Headers in twos: the only ones, those asked for in order, or those that are of the same thing.

    Files of one role each often list every fuel, so where the sides `are_apart` some columns may be spare.
    """
    counts = {len(forecasts), len(measurements)}
    if counts == {1} or counts | {len(selection.forecast)} == {len(selection.measured)}:
        return list(zip(forecasts, measurements, strict=True))
    couples = [(f, m) for f in forecasts for m in measurements if fold(stem(f)) == fold(stem(m))]
    couples = couples or [(f, m) for f in forecasts for m in measurements if subject(f) == subject(m)]
    of_wind = [couple for couple in couples if says("wind", couple[0])]
    if are_apart and of_wind and not (selection.column or selection.forecast or selection.measured):
        # In a long table, a series has its group's name before its column's.
        wanted = [f" {fold(name)}" for name in selection.series]
        for_farms = [(f, m) for f, m in couples if any(one.endswith(f" {fold(stem(m))}") for one in wanted)]
        couples = [couple for couple in couples if couple in of_wind + for_farms]
    used = {header for couple in couples for header in couple}
    spare = [header for header in dict.fromkeys(forecasts + measurements) if header not in used]
    one_to_one = all(first_repeat(side) is None for side in zip(*couples, strict=True))
    if couples and one_to_one and (are_apart or not spare):
        if spare:
            stems = dict.fromkeys(stem(header) or header for header in spare)
            notes.append(f"Columns left out: {choices(stems, 6)}. Choose others with --column.")
        return couples
    sides = {FORECAST: forecasts, MEASURED: measurements}
    remedies = [f"--{role} with one of: {choices(found)}" for role, found in sides.items() if len(found) > 1]
    raise InputError("it is not clear which columns to compare", f"Pass {'; and '.join(remedies)}")


def _capacity(signals: Sequence[Signal], name: str, pair_count: int, selection: Selection) -> list[Signal]:
    """The pair's column of capacity, from the files of one role if both have it."""
    headers = list(dict.fromkeys(signal.header for signal in signals))
    found = _asked(CAPACITY, selection.wanted(CAPACITY), headers) or with_role(CAPACITY, headers)
    if pair_count > 1 or len(found) > 1:
        found = [header for header in found if fold(stem(header)) == fold(name)]
    if len(found) != 1 and selection.wanted(CAPACITY):
        cause = f"--capacity does not pick out one column for {quoted(name)}"
        raise InputError(cause, "Give the whole header, or NAME=MW for each series")
    chosen = [signal for signal in signals if [signal.header] == found]
    return [signal for signal in chosen if signal.batch.role == chosen[0].batch.role]
