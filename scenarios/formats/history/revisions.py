"""Of several issues of a value: the forecast that the day-ahead market knew, and the last measurement."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

import pandas as pd

from scenarios.formats.history.columns import Signal
from scenarios.formats.history.words import FORECAST, choices, role_of
from scenarios.names import quoted
from scenarios.tables.time_columns import DATE, is_issue_time


def issue_column(role: str, signal: Signal) -> str | None:
    """The column that says when each row was issued, if it tells apart rows of the same time."""
    batch = signal.batch
    if batch.issue_column_asked is not None:
        return batch.issue_column_asked
    times = pd.Series(batch.timeline(role).times[signal.rows])
    if not times.duplicated().any():
        return None
    dates = batch.columns_of(DATE)
    named = [name for name in dates if is_issue_time(name)] or [
        one for one in dates if role_of(one) == FORECAST
    ]
    issues = {name: batch.text(name)[signal.rows].reset_index(drop=True) for name in named}
    found = [name for name, cells in issues.items() if cells.groupby(times).nunique().max() > 1]
    if len(found) > 1:
        raise batch.error(
            "several columns could say when a row was issued", f"Pass --issued with one of: {choices(found)}"
        )
    return found[0] if found else None


def one_issue_each(
    role: str, rows: pd.DataFrame, signals: Sequence[Signal], notes: list[str]
) -> pd.DataFrame:
    """`rows` have a `start`, and are `issued` at NaT if their table does not say."""
    dated = rows[rows["issued"].notna()]
    asked = any(signal.batch.issue_column_asked for signal in signals)
    if dated.empty or not (asked or dated.groupby("start")["issued"].nunique().max() > 1):
        return rows
    signal = signals[dated["signal"].iloc[0]]
    batch, rule, known = signal.batch, "the last issue", dated
    if role == FORECAST:
        zone, closure = batch.timeline(role).zone, batch.selection.gate_closure
        start, issued = (dated[name].dt.tz_convert(zone).dt.tz_localize(None) for name in ("start", "issued"))
        known = dated[issued <= start.dt.normalize() - pd.Timedelta(days=1) + closure]
        clock = f"{datetime.min + closure:%H:%M}" if closure.days == 0 else "24:00"
        rule += f" up to {clock} ({zone}) on the day before, when the day-ahead market closes (see --gate-closure)"
        if known.empty:
            cause = f"no forecast was issued by {clock} ({zone}) on the day before its time"
            raise batch.error(cause, "Give day-ahead forecasts, or a later --gate-closure, up to 24:00")
    last = known[known["issued"] == known.groupby("start")["issued"].transform("max")]
    late = dated["start"].nunique() - last["start"].nunique()
    notes.append(
        f"{batch.origin.source}: of each value of {quoted(signal.header)}, took {rule}. Left out "
        f"{len(dated) - len(last):,} other rows"
        + (f", and so {late:,} times with only later issues." if late else ".")
    )
    return pd.concat([rows[rows["issued"].isna()], last])
