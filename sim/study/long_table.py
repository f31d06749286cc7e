"""Arrays as a table with a row for each cell."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scenarios.market.model import Market


def long_table(axes: Mapping[str, Any], columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """A column of labels for each axis, then the arrays, which broadcast to the axes. Names are categories."""
    shape = tuple(map(len, axes.values()))
    cells = {}
    for (key, labels), at in zip(axes.items(), np.indices(shape, np.int32), strict=True):
        is_text = isinstance(labels, tuple) and len(labels) > 0  # Parquet forgets a category with no members
        cells[key] = (
            pd.Categorical.from_codes(at.ravel(), labels)
            if is_text
            else np.asarray(labels, object if isinstance(labels, tuple) else None)[at.ravel()]
        )
    return pd.DataFrame(
        cells | {key: np.broadcast_to(values, shape).ravel() for key, values in columns.items()}
    )


def by_day(days: Sequence[int], tables: Sequence[Mapping[str, np.ndarray]]) -> pd.DataFrame:
    """Each day's table with a column `hour`, one under another. `days` count from 0."""
    day = np.repeat(days, [len(table["hour"]) for table in tables]) + 1
    return pd.DataFrame(
        {"day": day} | {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}
    )


def dated(table: pd.DataFrame, market: Market) -> pd.DataFrame:
    """With `time` after `hour`, where the market has series. Days and hours count from 1."""
    if market.series is not None:
        days, of_row = np.unique(table["day"], return_inverse=True)
        starts = pd.DatetimeIndex(
            [market.times[market.day_hours[day - 1].start] for day in days], tz=market.times[0].tzinfo
        ).as_unit("us")  # an empty one would be in seconds, which Parquet lacks
        since = (table["hour"].to_numpy() - 1).astype("timedelta64[h]")
        table.insert(table.columns.get_loc("hour") + 1, "time", starts[of_row] + since)
    return table
