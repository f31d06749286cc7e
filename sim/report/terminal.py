"""Results on standard output, and notes on standard error. Users' text is never read as markup."""

import json
import re
import shutil
import sys
import textwrap
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TextIO

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as Drawn
from rich.text import Text

from sim.report.streams import encodable
from sim.report.tables import TextTable, tabled

MOST_ROWS = 24
_WIDEST_TEXT = 110
_PAGE_WIDTH = 100  # of a file or a pipe
_GAP, _NARROWEST = 2, 6
# What differs between notes of one kind: quoted text, and words with a digit, which are figures or names.
_PARTICULARS = re.compile(r"(?<!\w)'[^']*'|\S*\d\S*")
_FOLDED_FROM = 3


def print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def print_sentences(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        print(_wrapped(sentence, sys.stdout))


def print_findings(findings: Mapping[str, str]) -> None:
    print_sentences(["", *findings.values()] if findings else [])


def print_notes(notes: Iterable[str], fold: bool = False) -> None:
    """With `fold`, the first of several notes of one kind stands for them all."""
    kinds: dict[object, list[str]] = {}
    for place, note in enumerate(notes):
        kinds.setdefault(_PARTICULARS.sub("", note) if fold else place, []).append(note)
    for first, *rest in kinds.values():
        if 1 + len(rest) >= _FOLDED_FROM:
            first, rest = f"{first} --verbose lists {len(rest):,} more notes like this.", []
        for note in (first, *rest):
            print(_wrapped(f"Note: {note}", sys.stderr), file=sys.stderr)


def print_table(
    title: str, frame: pd.DataFrame, shares: Collection[str] = (), most_rows: int | None = MOST_ROWS
) -> None:
    """A frame under its own column names, which may be a user's. Those in `shares` are shown as percentages."""
    shown = frame.iloc[:most_rows]
    show(tabled(title, shown, {key: str(key) for key in shown}, shares=shares))
    if len(frame) > len(shown):
        print(f"... and {len(frame) - len(shown):,} more rows; --json gives them all.")


def show(table: TextTable) -> None:
    """Groups of columns that do not fit beside each other go below each other, each with the rows' names."""
    cells = [[encodable(row[at]) for row in table.rows] for at in range(len(table.header))]
    header = [_stacked(encodable(words), column) for words, column in zip(table.header, cells, strict=True)]
    widths = [_width([*words.split("\n"), *column]) for words, column in zip(header, cells, strict=True)]
    names = list(range(table.name_count))
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else _PAGE_WIDTH
    blocks = [names]
    for group in table.groups:
        if blocks[-1] != names and sum(widths[at] + _GAP for at in blocks[-1] + group) - _GAP > room:
            blocks.append(names)
        blocks[-1] = blocks[-1] + group
    # Wider than any table: a line that wraps is better than a figure cut short.
    console = Console(width=10_000, highlight=False)
    console.print(Text(f"\n{encodable(table.title)}", "bold"))
    for block in blocks:
        drawn = Drawn(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for at in block:
            drawn.add_column(Text(header[at]), justify="left" if table.is_text[at] else "right", no_wrap=True)
        for row in zip(*(cells[at] for at in block), strict=True):
            if block is blocks[0] or any(row[table.name_count :]):
                drawn.add_row(*map(Text, row))
        console.print(*[""] * (block is not blocks[0]), drawn, sep="\n")


def _stacked(words: str, column: list[str]) -> str:
    """A heading on as many lines as keep it no wider than its figures or its longest word."""
    width = _width([*words.split(), *column, " " * _NARROWEST])
    parts = words.split(", ")
    if len(parts) > 1:
        return "\n".join(parts)
    return textwrap.fill(words, width, break_on_hyphens=False)


def _width(texts: list[str]) -> int:
    return max(map(cell_len, texts))


def _wrapped(sentence: str, stream: TextIO) -> str:
    """In a file or a pipe a sentence stays one line, for grep."""
    if not stream.isatty():
        return sentence
    width = min(shutil.get_terminal_size().columns, _WIDEST_TEXT)
    return textwrap.fill(
        sentence, width, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )
