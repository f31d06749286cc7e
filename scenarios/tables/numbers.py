"""Numbers as people write them: either decimal mark, grouped thousands, a currency sign."""

from collections.abc import Collection, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.arrays import Floats
from scenarios.names import quoted
from scenarios.tables.frames import Origin, first_true

_SPACERS = " \u00a0\u2009\u202f'\u2019"
_CURRENCY = "[$€£¥][ \u00a0]?"
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}


def _pattern(mark: str) -> str:
    """A whole cell that is a number with this decimal mark. Groups are of three digits, or Indian lakhs."""
    separator = f"[{_OTHER_MARK[mark]}{_SPACERS}]"
    lakhs = r"|[1-9]\d?(,\d\d)+,\d{3}" if mark == "." else ""
    whole = rf"(\d+|[1-9]\d{{0,2}}({separator}\d{{3}})+{lakhs})"
    digits = rf"({whole}([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?"
    return (
        rf"(?i)^'?({_CURRENCY})?[+\-\x{{2212}}]?({_CURRENCY})?({digits}|inf|infinity)([ \x{{a0}}]?[$€£¥])?$"
    )


def _reads_with(strings: pa.Array, mark: str) -> pa.Array:
    return pc.match_substring_regex(strings, _pattern(mark))


def holds(strings: pa.Array, characters: str) -> bool:
    """Whether any of these ASCII characters may occur. One scan of the bytes, far faster than by cell."""
    data = bytes(strings.buffers()[2] or b"")
    return any(character in data for character in characters.encode())


def without_missing(strings: pa.Array, missing: Collection[str] = ()) -> pa.Array:
    """The cells, with null for each that is empty or one of the `missing` words."""
    absent = pc.equal(strings, "")
    if missing:
        words = pa.array([word.lower() for word in missing], pa.string())
        absent = pc.or_(absent, pc.is_in(pc.utf8_lower(strings), value_set=words))
    return pc.if_else(absent, pa.scalar(None, pa.string()), strings) if absent.true_count else strings


def _evidence(strings: pa.Array) -> str | None:
    """The mark under which more of the cells are numbers."""
    points, commas = (_reads_with(strings, mark).true_count for mark in ".,")
    return None if points == commas == len(strings) - strings.null_count else ".,"[commas > points]


def decimal_mark(strings: pa.Array) -> str | None:
    """The column's decimal mark, or None if its cells are all like 1.234 and so could have either."""
    if not holds(strings, ".,"):
        return "."
    return _evidence(strings[:100]) or _evidence(strings)


def shared_mark(columns: Iterable[pa.Array]) -> str | None:
    """The one mark that a table's columns show, if they show just one."""
    marks = set()
    for strings in map(without_missing, columns):
        if holds(strings, ".,"):
            points, commas = (_reads_with(strings, mark) for mark in ".,")
            # Columns of names and dates have no say.
            if pc.or_(points, commas).true_count > (len(strings) - strings.null_count) / 2:
                marks |= {"."} if pc.and_not(points, commas).true_count else set()
                marks |= {","} if pc.and_not(commas, points).true_count else set()
    return marks.pop() if len(marks) == 1 else None


def assumed_mark(
    strings: pa.Array, delimiter: str | None, column: str, origin: Origin, notes: list[str]
) -> str:
    """With no number to show the mark: the one usual with the delimiter, if the cells have no other."""
    usual = "," if delimiter == ";" else "."
    for mark in (_OTHER_MARK[usual], usual):
        at = pc.index(pc.match_substring(strings, mark), True).as_py()
        if at < 0:
            continue
        cell = strings[at].as_py()
        if mark != usual:
            raise origin.error(
                f"{quoted(cell)} in the column {quoted(column)} is ambiguous: nothing in the table shows "
                f"whether its {_MARK_NAMES[mark]} marks decimals or thousands",
                f"Write {cell.replace(mark, '')} for thousands, or {cell}0 for decimals",
                at,
            )
        notes.append(
            f"{origin.source}: the {_MARK_NAMES[mark]} in {cell} ({column}) was read as a decimal mark."
        )
    return usual


def _floats(strings: pa.Array) -> Floats:
    return np.array(pc.cast(strings, pa.float64()).to_numpy(zero_copy_only=False))


def plain(strings: pa.Array) -> Floats | None:
    """The column, if it is all bare numbers with decimal points."""
    try:
        values = _floats(strings)
    except pa.ArrowInvalid:
        return None
    return values if np.isnan(values).sum() == strings.null_count else None


def parse(strings: pa.Array, mark: str, column: str, origin: Origin) -> Floats:
    """A fresh array of floats, with NaN for null."""
    if mark == "." and (values := plain(strings)) is not None:
        return values
    readable = _reads_with(strings, mark).fill_null(True).to_numpy(zero_copy_only=False)
    if (at := first_true(~readable)) is not None:
        cell = f"{quoted(strings[at].as_py())} in the column {quoted(column)}"
        if _reads_with(strings[at : at + 1], _OTHER_MARK[mark]).true_count:
            cause = f"{cell} does not have the decimal {_MARK_NAMES[mark]} that other rows have"
            raise origin.error(cause, "Use one decimal mark throughout", at)
        raise origin.error(f"{cell} is not a number", "Write a plain number, or leave the cell empty", at)
    bare = pc.replace_substring_regex(strings, f"[{_OTHER_MARK[mark]}{_SPACERS}$€£¥]", "")
    return _floats(pc.replace_substring(pc.replace_substring(bare, "\u2212", "-"), ",", "."))
