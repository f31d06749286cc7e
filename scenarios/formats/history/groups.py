"""The series of a long table, and what to say when a time still has several rows."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from scenarios.arrays import Ints
from scenarios.formats.history.batch import FILE
from scenarios.formats.history.columns import Signal
from scenarios.formats.history.words import choices
from scenarios.names import listed
from scenarios.tables.time_columns import CLOCK, DATE, NUMBER, TEXT, mark_of
from scenarios.tables.timeline import ASSUMED

_RARE = 0.25  # a share of repeated rows that points to a slip, and not to several series


def _varying(signal: Signal, columns: Sequence[str]) -> dict[str, pd.Series]:
    texts = {column: signal.batch.text(column)[signal.rows] for column in columns}
    return {column: cells for column, cells in texts.items() if cells.nunique() > 1}


def grouping(signal: Signal, moments: pd.DataFrame, notes: list[str]) -> Sequence[str]:
    """The column that tells apart the rows of a time and issue, or the columns that do so together."""
    moment = moments.groupby(list(moments), dropna=False, sort=False).ngroup()
    if moment.duplicated(keep=False).mean() <= 0.5:
        return []
    texts, moment_count = _varying(signal, [*signal.batch.columns_of(TEXT), FILE]), moment.nunique()

    def keys(names: list[str]) -> int:
        return int((~pd.MultiIndex.from_arrays([moment, *map(texts.get, names)]).duplicated()).sum())

    # A clock change without its timezone leaves a few repeats, which get a message of their own.
    enough, alone = 0.99 * len(moment), {name: keys([name]) for name in texts}
    found = [name for name, count in alone.items() if count > enough]
    if len(found) != 1:
        # Each value of a label is there at most times, unlike a status or the name of a day's file.
        found = [name for name, count in alone.items() if count > 0.75 * moment_count * texts[name].nunique()]
        if keys(found) <= enough:
            return []
    notes.append(f"One series for each {choices(found)}. Keep some with --where COLUMN=VALUE.")
    return found


def remedy_for_repeats(role: str, signal: Signal, twins: Ints, repeated_share: float) -> str:
    """`twins` are the positions of one time's rows."""
    batch = signal.batch

    def differing(columns: Sequence[str]) -> dict[str, pd.Series]:
        return {
            name: cells[twins]
            for name, cells in _varying(signal, columns).items()
            if cells[twins].nunique() > 1
        }

    labels, is_rare = differing([*batch.columns_of(TEXT), FILE]), repeated_share < _RARE
    slip = "correct the time, or keep one row"
    flags_summer = all("dst" in name.lower() or "repeat" in name.lower() for name in labels)
    if is_rare and flags_summer and batch.timeline(role).zone_basis == ASSUMED:
        return f"If the clock goes back here, pass --timezone, such as Europe/Berlin; else {slip}"
    # A column of values takes more of them than one time has rows.
    others = differing([*batch.columns_of(NUMBER), *batch.columns_of(CLOCK)])
    keys = [name for name, cells in others.items() if cells.is_unique and name != signal.column]
    keys = [
        name for name in keys if not is_rare and batch.text(name)[signal.rows].nunique() <= 2 * len(twins)
    ]
    timeline, columns = batch.timeline(role), batch.time_columns
    if keys and columns.clock is None and timeline.stamps.local.is_normalized:
        return f"Pass --time {choices(columns.date)}, and a second --time with one of: {choices(keys)}"
    if labels:
        found = ", ".join(f"{name} ({listed(cells.unique(), 4)})" for name, cells in labels.items())
        return f"Keep some rows with --where COLUMN=VALUE, or split them with --group COLUMN. They differ in: {found}"
    if dates := differing([name for name in batch.columns_of(DATE) if not mark_of(name)]):
        return f"If they are issues of one value, pass --issued with one of: {choices(dates)}; else {slip}"
    return (
        f"If they are several series, pass --group with one of: {choices(keys)}"
        if keys
        else slip.capitalize()
    )
