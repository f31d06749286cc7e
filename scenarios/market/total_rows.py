"""Keep a spreadsheet's totals out of a market, where they would count their parts twice."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scenarios.arrays import Flags, Floats
from scenarios.names import fold, listed, locate, quoted
from scenarios.tables.frames import Origin, as_text
from scenarios.tables.totals import Likeness, is_sum, likeness, mentions_total

_RENAME = "give it another name if it is not a total"


@dataclass(frozen=True)
class Rows:
    """A table in the order it was written in, as far as it shows which rows are totals."""

    names: Sequence[str]
    buses: Sequence[str]
    groups: Sequence[Sequence[str]]  # by column: the texts that rows may be summed by, such as the owners
    amounts: Floats  # row x column of MW or MWh, with 0 for an empty cell
    hourly_amounts: Floats  # the same, with a series' mean in place of the cell that it overrides

    def _sums(self, at: int, parts: Flags, fewest: int) -> Iterator[Floats]:
        """Of each set of `parts` that the row might total: all, a group, or a run of its neighbours."""
        if parts.sum() >= fewest:
            yield self.amounts[parts].sum(axis=0)
        words = f" {fold(self.names[at])} "
        for texts in (self.buses, *self.groups):
            for group in set(texts) - {""}:
                if (is_named := f" {fold(group)} " in words) or group == texts[at]:
                    members = parts & (np.array(texts) == group)
                    if members.sum() >= (1 if is_named else fewest):
                        yield self.amounts[members].sum(axis=0)
        for run in (self.amounts[:at][parts[:at]][::-1], self.amounts[at:][parts[at:]]):
            yield from run.cumsum(axis=0)[1:]

    def is_total(self, at: int, parts: Flags, named: int) -> bool:
        """A sure name needs its first amount to add up, and any other all that it fills.

        Being equal to one other row shows nothing, unless the name says that it is a subtotal, or of that group.
        """
        fewest, others = 1 if named == Likeness.SUBTOTAL else 2, parts & (np.arange(len(parts)) != at)
        for rows in (self, replace(self, amounts=self.hourly_amounts)):
            filled = np.flatnonzero(rows.amounts[at])[: 1 if named >= Likeness.WHOLLY else None]
            sums = rows._sums(at, others, fewest) if len(filled) else ()
            if any(is_sum(rows.amounts[at, filled], summed[filled]).all() for summed in sums):
                return True
        return False


def _likenesses(rows: Rows) -> np.ndarray:
    found = np.zeros(len(rows.names), dtype=int)
    if mentions_total("\n".join(rows.names)):
        marked = set(filter(mentions_total, rows.names))
        columns = (rows.buses, *rows.groups)
        groups = {
            text
            for texts in columns
            for name, text in zip(rows.names, texts, strict=True)
            if name not in marked
        }
        found[:] = [likeness(name, groups) if name in marked else 0 for name in rows.names]
    return found


def _unnamed_suspects(rows: Rows, parts: Flags) -> list[int]:
    """Rows that hold the sum of all the others, or are called like their bus and hold the sum of the others there."""
    first = np.where(parts, rows.amounts[:, 0], 0)
    suspects = is_sum(first, first.sum() - first) & (np.count_nonzero(first) > 3)
    for at in (n for n, name in enumerate(rows.names) if name == rows.buses[n] and not name.isdecimal()):
        if rows.buses.count(rows.buses[at]) > 2:
            there = first[np.array(rows.buses) == rows.buses[at]]
            suspects[at] |= is_sum(first[at], there.sum() - first[at])
    return np.flatnonzero(suspects).tolist()


def rows_to_keep(rows: Rows, origin: Origin, notes: list[str]) -> Flags:
    """All but the rows that surely are totals. One that may be is refused or noted, by how likely it is."""
    kept, found = np.ones(len(rows.names), dtype=bool), _likenesses(rows)
    placed = np.array(
        [bool(name and bus) for name, bus in zip(rows.names, rows.buses, strict=True)], dtype=bool
    )
    parts = placed & (found < Likeness.WHOLLY)
    if not parts.any():
        return kept
    doubtful = []
    for at in np.flatnonzero(~placed | (found > Likeness.NONE)).tolist():
        name, sure = quoted(rows.names[at]), found[at] >= Likeness.WHOLLY
        adds_up = rows.is_total(at, parts, found[at])
        of_all = is_sum(rows.amounts[at], rows.amounts[parts].sum(axis=0)).any()
        if not placed[at]:
            # Under any other name it may be a participant whose bus was forgotten.
            hinted = found[at] == Likeness.PARTLY or not rows.names[at] or rows.names[at] in rows.buses
            if not (sure or (adds_up and (hinted or of_all))):
                break  # it is refused for what it lacks
            kept[at] = False
        elif sure and adds_up:
            kept[at] = False
        elif (found[at] == Likeness.PARTLY and adds_up) or (sure and of_all):
            raise origin.error(f"the row {name} holds the sum of others", f"Remove it, or {_RENAME}", at)
        elif found[at] == Likeness.SUBTOTAL and rows.buses.count(rows.buses[at]) > 1:
            cause = f"the row {name} is called a subtotal, but no other rows add up to it"
            raise origin.error(cause, f"Remove it, or {_RENAME}", at)
        elif found[at] >= Likeness.PARTLY or adds_up:
            doubtful.append(at)
    if doubtful := sorted({*doubtful, *_unnamed_suspects(rows, parts)}):
        names = listed([quoted(rows.names[at]) for at in doubtful], 5)
        notes.append(f"{origin.source}: kept {names}, which may be a total of other rows. Remove it if so.")
    if not kept.all():
        names = listed([quoted(rows.names[at] or "(no name)") for at in np.flatnonzero(~kept).tolist()], 5)
        notes.append(f"{origin.source}: left out {names} as a total of other rows; {_RENAME}.")
    return kept


def series_means(names: Sequence[str], frame: object) -> Floats:
    """For each name, the mean of its series, or NaN. Means add up as the hours do."""
    means = np.full(len(names), np.nan)
    if isinstance(frame, pd.DataFrame) and len(frame):
        numbers = frame.select_dtypes("number")
        rows = locate(list(map(as_text, numbers.columns)), names)
        values = numbers.to_numpy(float)
        means[rows[rows >= 0]] = values.sum(axis=0, where=np.isfinite(values))[rows >= 0] / len(values)
    return means


def without_total_columns(
    frame: pd.DataFrame,
    cells: Mapping[str, Sequence[str]],
    left_out: Collection[str],
    origin: Origin,
    notes: list[str],
) -> pd.DataFrame:
    """A series less its totals. `cells` are the text columns of its table, from which rows were `left_out`."""
    headers = list(map(as_text, frame.columns))
    known = locate(headers, cells["name"]) >= 0
    if known.all() or not known.any():
        return frame
    groups = {text for column, texts in cells.items() if column != "name" for text in texts}
    means = series_means(headers, frame)
    totals = [
        at
        for at in np.flatnonzero(~known).tolist()
        if locate([headers[at]], list(left_out))[0] >= 0
        or (found := likeness(headers[at], groups)) >= Likeness.WHOLLY
        or (found == Likeness.PARTLY and is_sum(means[at], means[known].sum()))
    ]
    if totals:
        names = listed([quoted(headers[at]) for at in totals], 5)
        notes.append(f"{origin.source}: left out the column {names} as a total of others.")
    return frame.iloc[:, np.delete(np.arange(len(headers)), totals)]
