"""A market's series from a table: its columns of times, and a column of numbers for each name."""

from __future__ import annotations

from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from scenarios.market.hourly import TIME
from scenarios.market.schema import Settings
from scenarios.names import listed, quoted
from scenarios.tables.cells import RawTable
from scenarios.tables.steps import interval_starts
from scenarios.tables.time_columns import DATE, Cells, TimeColumns, column_kinds, find_time_columns
from scenarios.tables.timeline import STATED, read_timeline
from scenarios.tables.times import Hints
from scenarios.tables.to_frames import data_headers, sourced_frame

EXPECTED_HEADERS = (TIME,)  # they help to find the header below a title
_TIME_HEADERS = (TIME, "datetime", "timestamp", "date", "")
_CELLS_SAMPLED = 3  # a series has no empty cells, and may have thousands of columns


def series_frame(table: RawTable, settings: Settings) -> pd.DataFrame:
    hints = Hints(settings.timezone, known_day=settings.start, titles=table.asides)
    cells = cache(lambda header: pa.array(table.text(header), pa.string()))
    kinds = column_kinds(table, _CELLS_SAMPLED)
    columns = _time_columns(table, kinds, cells, hints)
    headers = table.columns if "" in columns.names else data_headers(table)
    others = [header for header in headers if header not in columns.names]
    if spare := [header for header in others if kinds[header] == DATE]:
        table.notes.append(f"{table.source}: left out the other times, {listed(list(map(quoted, spare)))}.")
    if not (names := [header for header in others if header not in spare]):
        remedy = "Add a column for each name, or remove it"
        raise table.origin.error("the series has nothing but times", remedy)
    numbers = {header: table.numbers(header) for header in names}
    return sourced_frame(table, numbers, _starts(table, columns, cells, hints))


def _time_columns(table: RawTable, kinds: dict[str, str], cells: Cells, hints: Hints) -> TimeColumns:
    named = [header for header in map(table.find, _TIME_HEADERS) if header is not None]
    if DATE in kinds.values() or not named:
        chosen = [header for header in named if kinds[header] == DATE and header == table.find(TIME)]
        return find_time_columns(kinds, cells, table.origin, hints.remedies, chosen)
    return TimeColumns((named[0],))  # so that the cell which is no date gets named


def _starts(table: RawTable, columns: TimeColumns, cells: Cells, hints: Hints) -> pd.DatetimeIndex:
    if not len(table):
        return pd.DatetimeIndex([], tz="UTC")
    every_row = np.ones(len(table), bool)
    timeline = read_timeline(cells, columns, hints, every_row.__getitem__, table.origin, table.notes)
    timeline.require(every_row, hints, table.origin)
    if timeline.are_ends or timeline.zone_basis == STATED or columns.clock is not None:
        headers = listed(list(map(quoted, columns.names)))
        table.notes.append(f"{table.source}: read {headers} as {timeline.describe()}.")
    return interval_starts(timeline.times, timeline.are_ends)[0]
