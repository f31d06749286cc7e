"""Columns out of RTS-GMLC's tables, and frames that remember where they came from."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.tables.files import RawTable

NO_VALUE = ("NA", "NaN")


def frame_of(table: RawTable, **columns: Any) -> pd.DataFrame:
    """A frame that knows its file and rows, so that the market's checks can point at them."""
    frame = pd.DataFrame(columns, index=table.rows)
    frame.attrs["source"] = table.source
    return frame


def optional_numbers(table: RawTable, column: str, default: float) -> Floats:
    values = table.numbers(column, NO_VALUE) if table.find(column) else np.full(len(table), np.nan)
    return np.where(np.isnan(values), default, values)
