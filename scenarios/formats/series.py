"""A market's series from a table: its column of times, and a column of numbers for each name."""

from __future__ import annotations

import pandas as pd

from scenarios.market.hourly import TIME
from scenarios.names import quoted
from scenarios.tables.cells import RawTable
from scenarios.tables.to_frames import data_headers, sourced_frame

EXPECTED_HEADERS = (TIME,)  # they help to find the header below a title
_TIME_HEADERS = (TIME, "datetime", "timestamp", "date", "")


def series_frame(table: RawTable, timezone: str | None) -> pd.DataFrame:
    time = next((header for header in map(table.find, _TIME_HEADERS) if header is not None), None)
    if time is None:
        remedy = f"Head the column of times {TIME!r}; it may be the one now called {quoted(table.columns[0])}"
        raise table.origin.error(f"the column {TIME} is missing", remedy)
    headers = [header for header in (data_headers(table) if time else table.columns) if header != time]
    if not headers:
        raise table.origin.error(
            "the series has nothing but times", "Add a column for each name, or remove it"
        )
    return sourced_frame(
        table, {header: table.numbers(header) for header in headers}, table.times(time, timezone)
    )
