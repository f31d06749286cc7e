"""A market's series from a table: its columns of times, and a column of numbers for each name."""

from collections.abc import Collection, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from scenarios.market.hourly import TIME
from scenarios.market.schema import Settings, series_column
from scenarios.names import fold, listed, locate, quoted, tidy
from scenarios.tables.cells import RawTable, data_headers, sourced_frame
from scenarios.tables.clutter import check_cells, less_side_columns, tidy_series
from scenarios.tables.steps import HOUR_US, interval_starts, usual_gap_us
from scenarios.tables.time_columns import DATE, TimeColumns, column_kinds, find_time_columns, zone_columns
from scenarios.tables.timeline import STATED, read_timeline
from scenarios.tables.times import Hints
from scenarios.tables.units import refuse_energy

_TIME_HEADERS = (TIME, "datetime", "timestamp", "date", "")
_CELLS_SAMPLED = 3  # a series has no empty cells


def series_frame(table: RawTable, key: str, names: Sequence[str], settings: Settings) -> pd.DataFrame:
    """`key` reads like `loads.demand_mw`, and `names` are those of its table's rows."""
    column = series_column(key)
    named = compress(table.columns, locate(list(map(tidy, table.columns)), names) >= 0)
    units = dict.fromkeys(named, column.unit)
    units.pop(table.find(TIME) or "", None)
    table = tidy_series(less_side_columns(table, units, with_comments=True), units)
    check_cells(table, units)
    frame = _timed_frame(table, units, settings, column.is_flag)
    if column.unit == "MW" and table.asides and usual_gap_us(pd.DatetimeIndex(frame.index).asi8) != HOUR_US:
        refuse_energy(table.asides, table.origin)
    return frame


def _timed_frame(table: RawTable, named: Collection[str], settings: Settings, of_flags: bool) -> pd.DataFrame:
    """`named` are the headers that are participants' names, and so never tell the time."""
    hints = Hints(settings.timezone, known_day=settings.start, titles=table.asides)
    unnamed = table.part(columns=[at for at, header in enumerate(table.columns) if header not in named])
    kinds = column_kinds(unnamed, _CELLS_SAMPLED)
    if not kinds:
        raise table.origin.error(f"the column {TIME} is missing", "Add it, with the start of each hour")
    columns = _time_columns(unnamed, kinds, hints)
    headers = table.columns if "" in columns.names else data_headers(table)
    others = [header for header in headers if header not in columns.names]
    zones = zone_columns(kinds)
    if spare := [header for header in others if kinds.get(header) == DATE or header in zones]:
        table.notes.append(f"{table.source}: left out the other times, {listed(list(map(quoted, spare)))}.")
    if not (names := [header for header in others if header not in spare]):
        remedy = "Add a column for each name, or remove it"
        raise table.origin.error("the series has nothing but times", remedy)
    cells = {header: table.text(header) if of_flags else table.numbers(header) for header in names}
    return sourced_frame(table, cells, _starts(table, columns, hints))


def _time_columns(table: RawTable, kinds: dict[str, str], hints: Hints) -> TimeColumns:
    named = [header for header in map(table.find, _TIME_HEADERS) if header is not None]
    if DATE in kinds.values() or not named:
        chosen = [header for header in named if kinds[header] == DATE and header == table.find(TIME)]
        return find_time_columns(kinds, table.strings, table.origin, hints.remedies, chosen)
    return TimeColumns((named[0],))  # so that the cell which is no date gets named


def _starts(table: RawTable, columns: TimeColumns, hints: Hints) -> pd.DatetimeIndex:
    if not len(table):
        return pd.DatetimeIndex([], tz="UTC")
    every_row = np.ones(len(table), bool)
    timeline = read_timeline(table.strings, columns, hints, every_row.__getitem__, table.origin, table.notes)
    timeline.require(every_row, hints, table.origin)
    is_plain = len(columns.names) == 1 and fold(columns.names[0]) in _TIME_HEADERS
    if timeline.are_ends or timeline.zone_basis == STATED or not is_plain:
        headers = listed(list(map(quoted, columns.names)))
        table.notes.append(f"{table.source}: read {headers} as {timeline.describe()}.")
    return interval_starts(timeline.times, timeline.are_ends)[0]
