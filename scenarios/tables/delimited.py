"""Tables in CSV text, with commas, semicolons, tabs or bars between the cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from scenarios.names import BLANKS
from scenarios.problems import InputError
from scenarios.tables.cells import RawTable, cell_text, headers_of, unescape_text
from scenarios.tables.layout import (
    ROWS_SEARCHED,
    Row,
    below_titles,
    empty_file,
    expected_count,
    header_position,
    reach,
    with_body,
)

# In order of preference when several fit: decimal commas can make a comma seem to fit.
DELIMITERS = ("\t", ";", "|", ",")
_DECLARED = re.compile(r'"?sep=[,;|\t]"?[,;\t]*\n', re.IGNORECASE)  # Excel's own first line
_SAMPLE_CHARACTERS = 20_000


def _sample(text: str) -> str:
    """The first lines: enough to reach below any title, however long a line is."""
    end = _SAMPLE_CHARACTERS
    for _ in range(3):
        end = text.find("\n", end) + 1 or len(text)
    return text[:end]


def _first_rows(sample: str, delimiter: str) -> list[Row]:
    """Rows that are not empty, each with the number of its last line."""
    reader = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    with suppress(csv.Error):  # a wrong delimiter can make one huge cell; a real fault shows in the body
        rows.extend(islice(((reader.line_num, cells) for cells in reader if reach(cells)), ROWS_SEARCHED))
    return rows


def _fit(rows: list[Row], expect: Collection[str]) -> tuple[int, bool, int]:
    """How much like a table the rows are: expected names, then columns, then few rows that do not fit."""
    position = header_position(rows, expect)
    header = rows[position][1]
    widths = Counter(len(cells) for _, cells in rows[position:])
    return expected_count(header, expect), len(header) > 1, widths[len(header)] - len(rows)


def _clean_columns(body: str, delimiter: str, width: int) -> list[pa.Array] | None:
    """The columns, if no cell is quoted and every line is a full row with a first cell."""
    if '"' in body or not body:
        return None
    names = list(map(str, range(width)))
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(f"{body}\n".encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    return None if pc.equal(pc.utf8_trim(columns[0], BLANKS), "").true_count else columns


def _body_rows(body: str, delimiter: str, header_line: int, source: str) -> list[Row]:
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[Row] = []
    number = header_line + 1
    try:
        for cells in reader:
            if reach(cells):
                rows.append((number, cells))
            number = header_line + reader.line_num + 1
    except csv.Error:
        padding = f'(?<!")" +(?=[{re.escape(delimiter)}\n]|$)'
        if (unpadded := re.sub(padding, '"', body)) != body:
            return _body_rows(unpadded, delimiter, header_line, source)
        cause = "a quotation mark is out of place or never closed, or a cell is far too long"
        raise InputError(cause, "Close the quotes, and double any inside a cell", source, number) from None
    return rows


def read_delimited(text: str, source: str, expect: Collection[str], notes: list[str]) -> RawTable:
    if declared := _DECLARED.match(text):
        text = text[declared.end() - 1 :]
    sample = _sample(text)
    unquoted = re.sub(r'"[^"\n]*"', "", sample)
    candidates = [mark for mark in DELIMITERS if mark in unquoted]
    if len(candidates) != 1 or not all(candidates[0] in line for line in unquoted.split("\n") if line):
        candidates += [",", ";"]  # for a table of one column, whose cells may hold the other
    found = {mark: first for mark in dict.fromkeys(candidates) if (first := _first_rows(sample, mark))}
    if not found or not sample.strip(BLANKS + "".join(DELIMITERS)):
        raise empty_file(source)
    delimiter = max(found, key=lambda mark: len(found) == 1 or _fit(found[mark], expect))
    position = header_position(found[delimiter], expect)
    header_line, header = found[delimiter][position]
    table = below_titles(found[delimiter][:position], source, notes, delimiter)
    body = "".join(text.split("\n", header_line)[header_line:]).rstrip("\n")
    columns = _clean_columns(body, delimiter, len(header)) if all(map(cell_text, header[1:])) else None
    if columns is None:
        table = with_body(table, (header_line, header), _body_rows(body, delimiter, header_line, source))
    else:
        rows = header_line + 1 + np.arange(len(columns[0]))
        table = replace(table, columns=headers_of(header), rows=rows, cells=columns)
    return replace(table, columns=tuple(map(unescape_text, table.columns)))
