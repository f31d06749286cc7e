"""Results on standard output, and notes on standard error. Users' text is never read as markup."""

from __future__ import annotations

import json
import shutil
import sys
import textwrap
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TextIO

import pandas as pd
from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from sim.report.streams import encodable
from sim.words import number, percent

MOST_ROWS = 24
_WIDEST_TEXT = 110


def print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def print_sentences(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        print(_wrapped(sentence, sys.stdout))


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(_wrapped(f"Note: {note}", sys.stderr), file=sys.stderr)


def print_table(
    title: str, frame: pd.DataFrame, shares: Collection[str] = (), most_rows: int | None = MOST_ROWS
) -> None:
    """A frame with its index if that has a name. The columns in `shares` are shown as percentages."""
    shown = frame.iloc[:most_rows]
    shown = shown.reset_index(allow_duplicates=True) if any(frame.index.names) else shown
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header, dtype in shown.dtypes.items():
        justify: JustifyMethod = "right" if dtype.kind in "iuf" else "left"
        table.add_column(Text(encodable(str(header))), justify=justify, no_wrap=True)
    for row in shown.itertuples(index=False):
        table.add_row(*(Text(_cell(value, key in shares)) for key, value in zip(shown, row, strict=True)))
    # Wider than any table: a line that wraps is better than a figure cut short.
    console = Console(width=10_000, highlight=False)
    console.print(Text(f"\n{title}", "bold"), table, sep="\n")
    if len(frame) > len(shown):
        print(f"... and {len(frame) - len(shown):,} more rows; --json gives them all.")


def _cell(value: Any, is_share: bool) -> str:
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, float):
        return percent(value) if is_share else number(value)
    return f"{value:,}" if pd.api.types.is_integer(value) else encodable(str(value))


def _wrapped(sentence: str, stream: TextIO) -> str:
    """In a file or a pipe a sentence stays one line, for grep."""
    if not stream.isatty():
        return sentence
    width = min(shutil.get_terminal_size().columns, _WIDEST_TEXT)
    return textwrap.fill(
        sentence, width, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )
