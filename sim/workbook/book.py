"""The workbook: the answers and the tables behind them, then findings, contents, the other tables and the glossary."""

from collections.abc import Mapping
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook

from sim.report.choices import choices, described
from sim.report.columns import words_for
from sim.report.glossary import terms
from sim.results.comparison import Comparison, in_its_words, runs_of
from sim.results.findings import answers, warnings_of
from sim.results.run import Run
from sim.study.progress import Reached
from sim.words import capitalised, counted, joined
from sim.workbook.sheet import HEADING, TITLE, AnswerSheet, TableSheet, TextSheet
from sim.workbook.tables import SheetTable, sheet_tables

_TOPICS = {"formulas": "Verdict", "fitted": "Error model"}
_GLOSSARY = "Glossary"
_LEADING_TABLES = 4


def write_book(
    result: Run | Comparison, files: Mapping[str, Path], file: BinaryIO, reached: Reached
) -> list[str]:
    """`files` are the run folder's tables, by key. Returns a sentence on each table that no sheet can hold."""
    with in_its_words(result):
        tables = sheet_tables(result)
    left_out = {table.name: _too_long(table, files) for table in tables if table.frame.empty}
    kept = [table for table in tables if table.name not in left_out]
    book = Workbook(write_only=True)
    book.properties.creator = "gridsettle"
    try:
        _answers(book, result)
        sheets = [TableSheet(book, table) for table in kept[:_LEADING_TABLES]]
        _findings(book, result, list(left_out.values()))
        _contents(book, tables, left_out, isinstance(result, Comparison))
        sheets += [TableSheet(book, table) for table in kept[_LEADING_TABLES:]]
        _glossary(book, result)
    finally:
        book.save(without_rows := BytesIO())  # nothing else closes and removes the sheets' temporary files
    by_part, done, cell_count = {sheet.part: sheet for sheet in sheets}, 0, sum(t.frame.size for t in kept)
    with ZipFile(without_rows) as saved, ZipFile(file, "w", ZIP_DEFLATED) as whole:
        for part in saved.namelist():
            with whole.open(part, "w") as into:
                if part not in by_part:
                    into.write(saved.read(part))
                    continue
                for written in by_part[part].fill(saved.read(part), into):
                    reached((done := done + written) / cell_count)
    return list(left_out.values())


def _too_long(table: SheetTable, files: Mapping[str, Path]) -> str:
    return (
        f"The table {table.name} has {table.row_count:,} rows, more than a sheet holds, so it is not in the "
        f"workbook. It is whole in {joined([str(files[key]) for key in table.keys])}."
    )


def _answers(book: Any, result: Run | Comparison) -> None:
    page = AnswerSheet(book, "Answers", (42, *[13] * max(len(runs_of(result)), 4)))
    page.line(result.market, style=TITLE)
    page.paragraph(capitalised(described(result)))
    first, others = warnings_of(result)
    for text in first:
        page.paragraph(text, is_bold=True)
    for topic, answer in answers(result).items():
        page.line()
        page.line(answer.question, style=HEADING)
        page.paragraph(answer.short, is_bold=True)
        page.paragraph(answer.text)
        if len(answer.figures):
            page.paragraph(answer.caption)
            page.figures(answer, ("Cost", "Loads pay") if topic == "cost" else ())
    if others:
        page.line()
        page.line("Before you quote these figures", style=HEADING)
    for text in others:
        page.paragraph(text)
    page.line()
    page.wrapped("Every finding, and what was assumed", link="Findings")
    page.wrapped("Every sheet", link="Contents")


def _findings(book: Any, result: Run | Comparison, left_out: list[str]) -> None:
    page, runs = TextSheet(book, "Findings", (24, 125)), runs_of(result)
    page.line(result.market, style=TITLE)
    for design in dict.fromkeys(run.design for run in runs):
        page.wrapped(capitalised(design.title), design.summary)
    _section(page, "Findings", _by_topic(result))
    assumptions = [("Note", note) for note in result.notes]
    assumptions += [(f"Skipped {day}", reason) for day, reason in runs[0].skipped_days.items()]
    assumptions += [("Not in this workbook", sentence) for sentence in left_out]
    assumptions += [
        (
            "Money",
            "In the currency of the market's costs. The account named administrator is the market operator.",
        ),
        ("Version", f"gridsettle {result.made_by['version']}"),
        ("Command", result.made_by["command"]),
    ]
    _section(page, "Assumptions", assumptions)
    settings = [
        (label, f"{value}  ({meaning[0].lower()}{meaning[1:]})") for label, value, meaning in choices(result)
    ]
    _section(page, "Settings and options", settings)
    for run in runs if len(runs) > 1 else ():
        _section(page, f"Findings under {run.title}", _by_topic(run))


def _by_topic(result: Run | Comparison) -> list[tuple[str, str]]:
    return [
        (_TOPICS.get(topic) or capitalised(words_for(topic)), text) for topic, text in result.findings.items()
    ]


def _section(page: TextSheet, title: str, rows: list[tuple[str, str]]) -> None:
    page.line()
    page.line(title, style=HEADING)
    for row in rows:
        page.wrapped(*row)


def _contents(book: Any, tables: list[SheetTable], left_out: dict[str, str], keeps_draws: bool) -> None:
    page = TextSheet(book, "Contents", (24, 100, 16))
    page.line("Contents", style=TITLE)
    page.wrapped(
        "", "Over each column stand its meaning, its unit, and its key in the run folder and the JSON."
    )
    page.line("Sheet", "What it holds", "Size", style=HEADING)
    for table in tables:
        link = None if table.name in left_out else table.name
        page.wrapped(
            table.name, left_out.get(table.name, table.title), counted(table.row_count, "row"), link=link
        )
    page.wrapped(_GLOSSARY, "The words that this workbook uses", link=_GLOSSARY)
    if keeps_draws:
        page.wrapped("", "Every draw's profits and wind are in the run folder, under draws and wind.")


def _glossary(book: Any, result: Run | Comparison) -> None:
    page = TextSheet(book, _GLOSSARY, (24, 125))
    page.line(_GLOSSARY, style=TITLE)
    for row in terms(run.design for run in runs_of(result)).items():
        page.wrapped(*row)
