"""Text and numbers out of a user's DataFrame, with the file and row that each came from."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scenarios.arrays import Flags, Floats, Ints
from scenarios.limits import check_limit
from scenarios.names import (
    BLANKS,
    UNPRINTABLE,
    first_repeat,
    fold,
    fold_key,
    locate,
    quoted,
    suggestion,
    tidy,
)
from scenarios.problems import InputError

AnyArray = TypeVar("AnyArray", bound=NDArray[Any])
IN_BASE = -1
_FLAGS = {
    "": np.nan,
    **dict.fromkeys("1 true t yes y x on wahr ja vrai oui verdadero sí si vero waar".split(), 1.0),  # noqa: SIM905
    **dict.fromkeys("0 false f no n off falsch nein faux non falso onwaar nee".split(), 0.0),  # noqa: SIM905
}


@dataclass(frozen=True, eq=False)
class Origin:
    """The file behind a frame, and the row of that file behind each of its rows."""

    source: str
    rows: Ints | None = None
    base: str = ""  # of a case's table: the source of the rows that are IN_BASE

    @classmethod
    def of(cls, frame: pd.DataFrame, label: str) -> Origin:
        """A reader sets `attrs["source"]`, and gives rows as the index or else as `attrs["rows"]`."""
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{label} is a {type(frame).__name__}", "Pass a pandas DataFrame")
        source = str(frame.attrs.get("source", label))
        check_limit("rows in a table", len(frame), source)
        if len(frame.attrs.get("rows", ())) == len(frame):
            return cls(
                source, np.asarray(frame.attrs.get("rows", ()), dtype=np.int64), frame.attrs.get("base", "")
            )
        numbered = "source" in frame.attrs and frame.index.dtype.kind in "iu"
        return cls(source, frame.index.to_numpy() if numbered else None)

    def mark(self, frame: pd.DataFrame) -> None:
        """The inverse of `of`."""
        rows = np.full(len(frame), IN_BASE) if self.rows is None else self.rows
        frame.attrs = {"source": self.source, "rows": rows, "base": self.base or self.source}

    def reordered(self, order: Ints) -> Origin:
        return self if self.rows is None else replace(self, rows=self.rows[order])

    def error(self, cause: str, remedy: str, position: int | None = None) -> InputError:
        row = None if self.rows is None or position is None else int(self.rows[position])
        if row == IN_BASE:
            return InputError(cause, remedy, self.base)
        return InputError(cause, remedy, self.source, row)


def frozen(values: AnyArray) -> AnyArray:
    values.flags.writeable = False
    return values


def first_true(flags: Flags) -> int | None:
    return int(flags.argmax()) if flags.any() else None


def each_true(flags: Flags) -> list[int]:
    return np.flatnonzero(flags).tolist()


def match_columns(headers: Sequence[object], known: Collection[str], origin: Origin) -> list[str]:
    """The format's own spelling of each header. An unknown or repeated one is refused."""
    keys = [fold_key(str(header)) for header in headers]
    for header, key in zip(headers, keys, strict=True):
        if key not in known:
            unused = [name for name in known if name not in keys]
            raise origin.error(f"there is no column called {quoted(header)}", suggestion(key, unused))
    if (repeat := first_repeat(keys)) is not None:
        raise origin.error(f"the column {keys[repeat]} appears twice", "Keep one of them")
    return keys


def named_columns(frame: pd.DataFrame, known: Collection[str], origin: Origin) -> dict[str, pd.Series]:
    keys = match_columns(frame.columns, known, origin)
    return {key: cells for key, (_, cells) in zip(keys, frame.items(), strict=True)}


def match_names(labels: pd.Index, known: Sequence[str], what: str, origin: Origin) -> Ints:
    """The position among the known names of each label. An unknown or repeated one is refused."""
    names = text_cells(labels, "name", Origin(origin.source))
    positions = locate(names, known)
    if (at := first_true(positions < 0)) is not None:
        cause = f"{quoted(names[at])} is not among the {what}"
        remedy = suggestion(names[at], known).removesuffix(", or remove it")
        raise origin.error(cause, f"{remedy}, or remove it" if known else remedy, at)
    if (at := first_repeat(positions.tolist())) is not None:
        raise origin.error(f"{quoted(names[at])} appears twice", "Keep one of them", at)
    return positions


def as_text(cell: object) -> str:
    if pd.isna(cell) is True:
        return ""
    # A column of whole numbers turns to floats as soon as one cell is empty.
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip(BLANKS)


def text_cells(cells: pd.Series | pd.Index, column: str, origin: Origin) -> list[str]:
    """Trimmed text, in which an empty cell is an empty string."""
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iu":
        return list(map(str, cells.tolist()))
    texts = [cell.strip(BLANKS) if type(cell) is str else as_text(cell) for cell in cells.tolist()]
    joined = "".join(texts)
    if UNPRINTABLE.search(joined):
        at = next(n for n, text in enumerate(texts) if UNPRINTABLE.search(text))
        cause = f"the {column} {quoted(texts[at])} holds a line break or a control character"
        raise origin.error(cause, "Remove it", at)
    return texts if joined.isascii() else list(map(tidy, texts))


def number_cells(cells: pd.Series, origin: Origin) -> Floats:
    """A fresh array of floats, in which an empty cell is NaN."""
    if cells.dtype.kind in "fiu":
        values = cells.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = np.full(len(cells), np.nan)
        for position, cell in enumerate(cells.tolist()):
            try:
                values[position] = float(text) if (text := as_text(cell)) else np.nan
            except ValueError:
                cause = f"{quoted(cell)} in the column {quoted(cells.name)} is not a number"
                raise origin.error(cause, "Write a number there", position) from None
    # One zero and one NaN, so that equal markets have equal bytes.
    return np.where(np.isnan(values), np.nan, values + 0.0)


def flag_of(text: str) -> float | None:
    """1 and 0 may be written as any number is, such as 1.00 or 1E+00."""
    return _FLAGS.get(re.sub(r"(?<=^[01])([.,]0+)?(e[+-]?0+)?$", "", fold(text)))


def flag_cells(cells: pd.Series, origin: Origin) -> Floats:
    """1 for true and 0 for false, as people and spreadsheets write them. An empty cell is NaN."""
    texts = [as_text(cell) for cell in cells.tolist()]
    meant = {text: flag_of(text) for text in set(texts)}
    for position, text in enumerate(texts):
        if meant[text] is None:
            cause = f"{quoted(text)} in the column {quoted(cells.name)} is neither true nor false"
            raise origin.error(cause, "Write true or false, yes or no, or 1 or 0", position)
    return np.array([meant[text] for text in texts], dtype=float)


def number_block(frame: pd.DataFrame, origin: Origin) -> Floats:
    """Every column of a frame as a fresh array of row x column."""
    if all(dtype == np.float64 for dtype in frame.dtypes):
        return frame.to_numpy(dtype=float) + 0.0
    return np.column_stack([number_cells(cells, origin) for _, cells in frame.items()])
