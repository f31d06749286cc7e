"""A table as text, the same for the terminal and the page."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any

import pandas as pd

from sim.report.columns import SHARE, heading, headings, unit_of
from sim.words import number, percent, worded

Headings = Mapping[str, str]  # by column. In a terminal, a comma starts a new line
LARGE, _WHOLE_FROM = 100_000, 100


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    is_text: list[bool]  # by column
    name_count: int  # the first columns, which name a row
    groups: list[list[int]]  # the other columns, in sets that are read together

    def cut(self, most: int) -> TextTable:
        if len(self.rows) <= most:
            return self
        return replace(
            self, title=f"{self.title}: the first {most:,} of {len(self.rows):,}", rows=self.rows[:most]
        )

    def split(self, most: int) -> list[TextTable]:
        """As tables of at most so many columns beside the names, but with no group torn apart."""
        blocks: list[list[int]] = [[]]
        for group in self.groups:
            if blocks[-1] and len(blocks[-1] + group) > most:
                blocks.append([])
            blocks[-1] += group
        return [
            TextTable(
                self.title + " (continued)" * (block is not blocks[0]),
                [self.header[at] for at in kept],
                [[row[at] for at in kept] for row in self.rows],
                [self.is_text[at] for at in kept],
                self.name_count,
                [list(range(self.name_count, len(kept)))],
            )
            for block in blocks
            for kept in [[*range(self.name_count), *block]]
        ]

    @property
    def widest_figure(self) -> float:
        """In digits. A comma, a point or a minus takes half as much."""
        figures = (
            text for row in self.rows for text, is_text in zip(row, self.is_text, strict=True) if not is_text
        )
        return max((len(text) - sum(map(text.count, ",.-")) / 2 for text in figures), default=0)


def tabled(
    title: str,
    frame: pd.DataFrame,
    *groups: Headings,
    shares: Collection[str] | None = None,
    rounded: bool = False,
) -> TextTable:
    """The frame's index if that has a name, then the groups' columns, or by default all.

    A column with no figure at all, such as the std of one draw, is left out. If `rounded`, a table of large
    figures keeps decimals only in its small columns. `shares` are shown as percentages; by default their keys tell.
    """
    groups = groups or (headings(*frame),)
    filled = [[key for key in group if key in frame and not _is_blank(frame[key])] for group in groups]
    names = [pd.Series(frame.index.get_level_values(name)) for name in frame.index.names if name]
    columns = [*names, *(frame[key] for keys in filled for key in keys)]
    header = [heading(str(column.name)) for column in names]
    header += [group[key] for group, keys in zip(groups, filled, strict=True) for key in keys]
    rounded = rounded and any(_largest(column) >= LARGE for column in columns)
    places = count(len(names))
    return TextTable(
        worded(title),
        header,
        [list(row) for row in zip(*(_cells(column, shares, rounded) for column in columns), strict=True)],
        [column.dtype.kind not in "iuf" for column in columns],
        len(names),
        [list(islice(places, len(keys))) for keys in filled if keys],
    )


def cell(value: Any, is_share: bool = False, decimals: int = 2) -> str:
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, float):
        return percent(value) if is_share else number(value, decimals)
    return f"{value:,}" if pd.api.types.is_integer(value) else str(value)


def _cells(column: pd.Series, shares: Collection[str] | None, rounded: bool) -> list[str]:
    is_share = unit_of(str(column.name)) == SHARE if shares is None else column.name in shares
    is_whole = rounded and _largest(column) >= _WHOLE_FROM
    return [cell(value, is_share, 0 if is_whole else 2) for value in column.astype(object)]


def _largest(column: pd.Series) -> float:
    return column.abs().max() if column.dtype.kind == "f" else 0.0


def _is_blank(column: pd.Series) -> bool:
    return len(column) > 0 and (column.isna() | column.astype(object).eq("")).all()
