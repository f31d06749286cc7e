"""The literal assignments of a MATLAB case file. The text is parsed and never executed."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.names import quoted
from scenarios.problems import InputError

# Stands for the end of a line that `...` continues: a blank to the patterns, yet still counted as a line.
CONTINUED = "\v"
BLANKS = r"[ \t\v]*+"
NUMBER = r"[+-]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?|[Ii]nf|NaN|nan)"
STRING = r"""(?<![\w\])}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
STATEMENT_END = rf"{BLANKS}(?=[;,\n]|\Z)"

STRING_OR_COMMENT = re.compile(rf"{STRING}|(?P<comment>(?:[%#]|\.\.\.).*)")
SEPARATORS = re.compile(r"[\s;,]*+")
HEADER = re.compile(rf"function\b{BLANKS}(?:(?P<outputs>[^=\n]*+)=)?[^\n;]*+")
ASSIGNMENT = re.compile(
    rf"(?P<name>[A-Za-z][\w.]*+){BLANKS}={BLANKS}"
    rf"(?P<value>\[[^\[\]=]*+\]|\{{[^{{}}=]*+\}}|{NUMBER}|{STRING}){STATEMENT_END}"
)
# These only name column numbers or close the function, so they change no data.
HARMLESS = re.compile(rf"(?:define_constants|end|endfunction|\[[\w\s,]*+\]\s*=\s*idx_\w+){STATEMENT_END}")
RETURN = re.compile(rf"return{STATEMENT_END}")
OPENING = re.compile(rf"[\w.]++{BLANKS}={BLANKS}(?:\[[^\[\]=]*+(?!\])|\{{[^{{}}=]*+(?!\}}))")
NUMBERS = re.compile(rf"(?:{NUMBER}(?: |\Z))*+")
RUN_IT_FIRST = (
    "Load the case in MATPOWER and write it out with savecase, or put the final numbers in the file"
)


@dataclass(frozen=True, eq=False)
class Matrix:
    """Numbers as row x column, with the file's line of each row."""

    name: str
    file: str
    values: Floats
    lines: Ints
    columns: Mapping[str, int]  # places, counted from 1

    def __getitem__(self, label: str) -> Floats:
        return self.values[:, self.columns[label] - 1]

    def __len__(self) -> int:
        return len(self.values)

    def error(self, row: int, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, self.file, int(self.lines[row]))


@dataclass(frozen=True)
class Field:
    """The right-hand side of one assignment, without its comments."""

    name: str
    file: str
    line: int
    text: str

    def words(self) -> list[str]:
        """The strings of a cell array, in order."""
        return [match[0][1:-1] for match in re.finditer(STRING, self.text)]

    def matrix(self, columns: Mapping[str, int]) -> Matrix:
        rows, lines = self._rows()
        least_columns = max(columns.values())
        width = len(rows[0]) if rows else least_columns
        for row, line in zip(rows, lines, strict=True):
            if not NUMBERS.fullmatch(" ".join(row)):
                word = next(word for word in row if not NUMBERS.fullmatch(word))
                cause = f"{self.name} holds {quoted(word)}, which is not a plain number"
                raise InputError(cause, "Write a number, such as 0.25: nothing is computed", self.file, line)
            if len(row) != width:
                cause = f"this row of {self.name} has {len(row)} numbers, but its first row has {width}"
                raise InputError(cause, "Give every row the same length", self.file, line)
        if width < least_columns:
            cause = f"{self.name} has {width} columns, but needs at least {least_columns}"
            raise InputError(cause, "Add the missing columns of MATPOWER's case format", self.file, lines[0])
        values = np.array(rows, dtype=np.float64).reshape(len(rows), width)
        return Matrix(self.name, self.file, values, np.array(lines, dtype=np.int64), columns)

    def _rows(self) -> tuple[list[list[str]], list[int]]:
        rows, lines = [], []
        line = self.line
        for text in self.text.strip("[]").replace(",", " ").split("\n"):
            for row in text.split(";"):
                if words := row.split():
                    rows.append(words)
                    lines.append(line + row[: len(row) - len(row.lstrip())].count(CONTINUED))
                line += row.count(CONTINUED)
            line += 1
        return rows, lines


def parse_case(text: str, file: str) -> dict[str, Field]:
    """Every field, by its name without the `mpc.`. Code that could change one is refused, naming its line."""
    written = text.split("\n")
    lines = _strip_comments(written)
    code, starts = "".join(lines), list(accumulate(map(len, lines), initial=0))
    prefix, position = _read_header(code)
    fields: dict[str, Field] = {}
    while (position := _skip_separators(code, position)) < len(code) and not RETURN.match(code, position):
        statement = ASSIGNMENT.match(code, position) or HARMLESS.match(code, position)
        if statement is None:
            cause, remedy, position = _describe_code(code, position, prefix)
            line = bisect_right(starts, position)
            raise InputError(f"{quoted(written[line - 1].strip())} {cause}", remedy, file, line)
        if statement.re is ASSIGNMENT and statement["name"].startswith(prefix):
            name, line = statement["name"], bisect_right(starts, statement.start("value"))
            if earlier := fields.get(name.removeprefix(prefix)):
                raise InputError(f"{name} was already set in row {earlier.line}", "Keep one", file, line)
            fields[name.removeprefix(prefix)] = Field(name, file, line, statement["value"])
        position = statement.end()
    return fields


def _strip_comments(written: list[str]) -> list[str]:
    """Each line's code with its line end."""
    lines = []
    block_depth = 0
    for line in written:
        line = line.replace(CONTINUED, " ").strip()
        block_depth += line in ("%{", "#{")
        code, comment = ("", "") if block_depth or line.startswith("%") else _split_comment(line)
        block_depth -= block_depth > 0 and line in ("%}", "#}")
        lines.append(code + (CONTINUED if comment.startswith("...") else "\n"))
    return lines


def _split_comment(line: str) -> tuple[str, str]:
    """Code and comment. Signs inside strings are blanked, so that none is later taken for syntax."""
    if not ("'" in line or '"' in line or "#" in line or "..." in line):
        code, _, comment = line.partition("%")
        return code, comment
    code, end = "", 0
    for match in STRING_OR_COMMENT.finditer(line):
        code += line[end : match.start()]
        if match["comment"]:
            return code, match["comment"]
        code += "'" + re.sub(r"\W", " ", match[0][1:-1]) + "'"
        end = match.end()
    return code + line[end:], ""


def _skip_separators(code: str, position: int) -> int:
    separators = SEPARATORS.match(code, position)
    return separators.end() if separators else position


def _read_header(code: str) -> tuple[str, int]:
    """What the fields' names start with, and where the statements begin."""
    header = HEADER.match(code, _skip_separators(code, 0))
    if header is None:
        return "mpc.", 0
    outputs = re.findall(r"\w+", header["outputs"] or "mpc")
    # Format 1 returns baseMVA, bus, gen and branch as separate variables.
    return outputs[0] + "." if len(outputs) == 1 else "", header.end()


def _describe_code(code: str, position: int, prefix: str) -> tuple[str, str, int]:
    """Cause, remedy and position for a statement that is not a literal assignment."""
    if OPENING.match(code, position):
        return "is not closed before the next statement", "End it with its closing bracket", position
    # The statement that changes the case says more than the ones that prepare it.
    change = re.compile(rf"(?<![\w.]){re.escape(prefix)}[\w.]++\([^=\n]{{0,200}}=").search(code, position)
    if change:
        return "changes the case by code, which is never run", RUN_IT_FIRST, change.start()
    return "is code and not plain data, and code is never run", RUN_IT_FIRST, position
