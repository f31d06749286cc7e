"""The assignments of a MATLAB case file. The text is parsed and never executed."""

import re
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.formats.matpower.arithmetic import (
    COLUMN_NAMES,
    INDEX,
    NAME,
    UNSIGNED,
    NotArithmeticError,
    constant,
    evaluate,
    places,
)
from scenarios.names import quoted
from scenarios.problems import InputError

# Stands for the end of a line that `...` continues: a blank to the patterns, yet still counted as a line.
CONTINUED = "\v"
BLANKS = r"[ \t\v]*+"
NUMBER = rf"[+-]?(?:{UNSIGNED}|[Ii]nf|NaN|nan)"
STRING = r"""(?<![\w\])}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
STATEMENT_END = rf"{BLANKS}(?=[;,\n]|\Z)"

STRING_OR_COMMENT = re.compile(rf"{STRING}|(?P<comment>(?:[%#]|\.\.\.).*)")
SEPARATORS = re.compile(r"[\s;,]*+")
HEADER = re.compile(rf"function\b{BLANKS}(?:(?P<outputs>[^=\n]*+)=)?[^\n;]*+")
ASSIGNMENT = re.compile(
    rf"(?P<name>[A-Za-z][\w.]*+){BLANKS}={BLANKS}"
    rf"(?P<value>\[[^\[\]=]*+\]|\{{[^{{}}=]*+\}}|{NUMBER}|{STRING}){STATEMENT_END}"
)
FORMULA = re.compile(rf"(?P<name>{NAME}){BLANKS}(?:{INDEX})?{BLANKS}=(?P<value>(?:\([^;\n()]*+\)|[^;,\n])++)")
NAMING = re.compile(
    rf"(?:define_constants|\[(?P<names>[\w\s,~]*+)\]\s*=\s*(?P<function>idx_\w+)){STATEMENT_END}"
)
END = re.compile(rf"(?:end|endfunction){STATEMENT_END}")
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
    computed: Floats | None = None  # its numbers, once a later statement has scaled them

    def words(self) -> list[str]:
        """The strings of a cell array, in order."""
        return [match[0][1:-1] for match in re.finditer(STRING, self.text)]

    def matrix(self, columns: Mapping[str, int]) -> Matrix:
        rows, lines = self._rows()
        least_columns = max(columns.values(), default=0)
        width = len(rows[0]) if rows else least_columns
        for row, line in zip(rows, lines, strict=True):
            if not NUMBERS.fullmatch(" ".join(row)):
                row[:] = [word if NUMBERS.fullmatch(word) else self._worked_out(word, line) for word in row]
            if len(row) != width:
                cause = f"this row of {self.name} has {len(row)} numbers, but its first row has {width}"
                raise InputError(cause, "Give every row the same length", self.file, line)
        if width < least_columns:
            cause = f"{self.name} has {width} columns, but needs at least {least_columns}"
            raise InputError(cause, "Add the missing columns of MATPOWER's case format", self.file, lines[0])
        values = np.array(rows, dtype=np.float64).reshape(len(rows), width)
        values = values if self.computed is None else self.computed.copy()
        return Matrix(self.name, self.file, values, np.array(lines, dtype=np.int64), columns)

    def _worked_out(self, word: str, line: int) -> str:
        """A cell such as `12/sqrt(3)`."""
        try:
            return repr(constant(word, lambda name: None))
        except NotArithmeticError:
            cause = f"{self.name} holds {quoted(word)}, which is not a plain number"
            raise InputError(cause, "Write a number, such as 0.25", self.file, line) from None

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


@dataclass
class Workspace:
    """What the statements so far have set: the case's fields, and the variables that help to scale them."""

    file: str
    prefix: str
    variables: dict[str, Field] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)  # the numbers that names such as PD stand for

    def numbers(self, name: str) -> Floats | None:
        if name in self.columns:
            return np.full((1, 1), float(self.columns[name]))
        return self.variables[name].matrix({}).values if name in self.variables else None

    def take(self, statement: re.Match[str], line: int) -> None:
        if statement.re is ASSIGNMENT:
            self._set(statement["name"], statement["value"], line)
        elif statement.re is NAMING:
            self.columns |= _column_numbers(statement)
        elif statement.re is FORMULA and statement["rows"]:
            self._scale(statement, line)
        elif statement.re is FORMULA:
            self._set(statement["name"], repr(constant(statement["value"], self.numbers)), line)

    def _set(self, name: str, text: str, line: int) -> None:
        if f"{name}." == self.prefix:
            raise NotArithmeticError
        if name.startswith(self.prefix) and (earlier := self.variables.get(name)):
            raise InputError(f"{name} was already set in row {earlier.line}", "Keep one", self.file, line)
        self.columns.pop(name, None)
        self.variables[name] = Field(name, self.file, line, text)

    def _scale(self, statement: re.Match[str], line: int) -> None:
        name = statement["name"]
        values = self.numbers(name)
        if values is None or name in self.columns or statement["rows"].strip() != ":":
            raise NotArithmeticError
        columns = places(statement["columns"], values.shape[1], self.numbers)
        scaled = evaluate(statement["value"], self.numbers)
        if scaled.shape != (len(values), len(columns)):
            raise NotArithmeticError
        values[:, columns] = scaled
        self.variables[name] = replace(self.variables[name], computed=values)
        self.notes.append(f"Columns of {name} were scaled as row {line} says.")


def _column_numbers(naming: re.Match[str]) -> dict[str, int]:
    """An index function's outputs go by their order, whatever the file calls them."""
    if naming["function"] is None:
        return {name: number for names in COLUMN_NAMES.values() for name, number in names.items()}
    numbers = COLUMN_NAMES.get(naming["function"], {}).values()
    return dict(zip(naming["names"].replace(",", " ").split(), numbers, strict=False))


def parse_case(text: str, file: str, notes: list[str]) -> dict[str, Field]:
    """Every field, by its name without the `mpc.`. Code that does more than scale one is refused."""
    written = text.split("\n")
    lines = _strip_comments(written)
    code, starts = "".join(lines), list(accumulate(map(len, lines), initial=0))
    prefix, position = _read_header(code)
    workspace = Workspace(file, prefix, notes=notes)
    while (position := _skip_separators(code, position)) < len(code) and not RETURN.match(code, position):
        try:
            statement = _statement(code, position)
            start = statement.start("value") if statement.re is ASSIGNMENT else position
            workspace.take(statement, bisect_right(starts, start))
        except NotArithmeticError:
            cause, remedy = _describe_code(code, position, prefix)
            line = bisect_right(starts, position)
            raise InputError(f"{quoted(written[line - 1].strip())} {cause}", remedy, file, line) from None
        position = statement.end()
    return {
        name.removeprefix(prefix): value
        for name, value in workspace.variables.items()
        if name.startswith(prefix)
    }


def _statement(code: str, position: int) -> re.Match[str]:
    for pattern in (ASSIGNMENT, NAMING, END, FORMULA):
        if statement := pattern.match(code, position):
            return statement
    raise NotArithmeticError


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


def _describe_code(code: str, position: int, prefix: str) -> tuple[str, str]:
    """Cause and remedy for a statement that is neither data nor a scaling."""
    if OPENING.match(code, position):
        return "is not closed before the next statement", "End it with its closing bracket"
    if re.compile(rf"{re.escape(prefix)}[\w.]++\([^=\n]{{0,200}}=").match(code, position):
        cause = "changes the case by code, of which only whole columns times a constant are read"
        return cause, RUN_IT_FIRST
    return "is code and not plain data, and code is never run", RUN_IT_FIRST
