"""Columns out of RTS-GMLC's tables, and frames that remember where they came from."""

from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.tables.cells import RawTable, sourced_frame

NO_VALUE = ("NA", "NaN")
TONNES_A_POUND = 0.45359237e-3
FREE_TYPES = ("PV", "RTPV", "HYDRO", "ROR")
LEFT_OUT_TYPES = {"CSP": "CSP", "STORAGE": "storage", "SYNC_COND": "synchronous condensers"}


def frame_of(table: RawTable, **columns: Any) -> pd.DataFrame:
    return sourced_frame(table, columns)


def optional_numbers(table: RawTable, column: str, default: float) -> Floats:
    values = table.numbers(column, NO_VALUE) if table.find(column) else np.full(len(table), np.nan)
    return np.where(np.isnan(values), default, values)


def co2_t_per_mmbtu(units: RawTable) -> Floats:
    return optional_numbers(units, "Emissions CO2 Lbs/MMBTU", 0.0) * TONNES_A_POUND
