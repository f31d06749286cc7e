"""A file's table as a DataFrame that remembers its file and rows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from scenarios.tables.cells import RawTable


def sourced_frame(
    table: RawTable, cells: Mapping[str, Any], index: pd.Index | list[str] | None = None
) -> pd.DataFrame:
    frame = pd.DataFrame(cells, index=table.rows if index is None else index)
    frame.attrs = {"source": table.source} | ({} if index is None else {"rows": table.rows})
    return frame


def data_headers(table: RawTable) -> tuple[str, ...]:
    """The headers, but for the unnamed column of row numbers that pandas and R write."""
    if table.columns[0] == "" and all(map(str.isdecimal, table.text(""))):
        table.notes.append(f"{table.source}: left out the first column, which has row numbers and no header.")
        return table.columns[1:]
    return table.columns
