"""Sheets written row by row, in which text stays text."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import count
from typing import IO, Any
from xml.sax.saxutils import escape

import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.chart import BarChart, Reference, Series
from openpyxl.chart.label import DataLabelList
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import WINDOWS_EPOCH
from openpyxl.worksheet.hyperlink import Hyperlink
from openpyxl.worksheet.properties import PageSetupProperties

from scenarios.names import quoted
from scenarios.problems import InputError
from sim.report.columns import COUNT, FROM_ONE, SHARE
from sim.results.findings.answer import Answer
from sim.workbook.tables import HEADER_ROWS, SheetColumn, SheetTable

_MOST_CHARACTERS = 32_767
_MOST_LINES, _POINTS_A_LINE = 25, 15  # a row is at most 409 points high
_WIDTH_OF_A_PAGE = 170  # in characters, at a size that can still be read
_ROWS_A_BATCH = 5000
_FORMATS = {FROM_ONE: "0", COUNT: "#,##0", SHARE: "0.00%"}
_TIME_FORMAT = "yyyy-mm-dd hh:mm"
# Characters that XML cannot hold, and the start of text that looks like the workbook's code for one.
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_BAR_COLORS = ("2563A8", "D97A12")
_SHADE = PatternFill("solid", fgColor="E4ECF4")


def _font(size: int = 11, **more: Any) -> Font:
    return Font(name="Calibri", size=size, **more)


TITLE = {"font": _font(14, bold=True)}
HEADING = {"font": _font(bold=True), "fill": _SHADE}
_WRAPPED = {"alignment": Alignment(horizontal="left", vertical="top", wrap_text=True)}
_LINK_FONT = _font(color="0B5394", underline="single")


class Sheet:
    def __init__(self, book: Any, name: str, widths: Sequence[float]) -> None:
        self._sheet, self._widths, self._row = book.create_sheet(name), widths, 0
        for place, width in enumerate(widths, 1):
            self._sheet.column_dimensions[get_column_letter(place)].width = width
        self._sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
        self._sheet.page_setup.orientation, self._sheet.page_setup.fitToHeight = "landscape", 0
        self._sheet.page_setup.fitToWidth = math.ceil(sum(widths) / _WIDTH_OF_A_PAGE)

    def _cell(self, value: Any, style: dict[str, Any]) -> Any:
        cell = WriteOnlyCell(self._sheet)
        for name, setting in style.items():
            setattr(cell, name, setting)
        cell.value = _escaped(value) or None if isinstance(value, str) else value
        if isinstance(value, str):
            cell.quotePrefix = True  # so that it stays text when it is edited
            cell.data_type = "s" if value else "n"  # whatever it looks like
        return cell

    def _append(self, cells: Sequence[Any], lines: int = 1) -> None:
        self._row += 1
        if lines > 1:
            self._sheet.row_dimensions[self._row].height = lines * _POINTS_A_LINE
        self._sheet.append(cells)


class TextSheet(Sheet):
    def line(self, *texts: str, style: dict[str, Any] | None = None) -> None:
        """Text that may run on over the empty cells to its right."""
        padded = (*texts, *[""] * (len(self._widths) - len(texts)))
        self._append([self._cell(text, style or {}) for text in padded], 2 if style is TITLE else 1)

    def wrapped(self, *texts: str, link: str | None = None) -> None:
        """Text too long for one row goes on in the next. `link` is a sheet, to which the first cell leads."""
        lines = [_lines(text, width) for text, width in zip(texts, self._widths, strict=False)]
        for first in range(0, max(map(len, lines)), _MOST_LINES):
            parts = [each[first : first + _MOST_LINES] for each in lines]
            cells = [self._cell("".join(part), _WRAPPED) for part in parts]
            if link is not None:
                cells[0].font = _LINK_FONT
                cells[0].hyperlink = Hyperlink("", location=f"'{link}'!A1")
            self._append(cells, max(map(len, parts)))


class AnswerSheet(TextSheet):
    def paragraph(self, text: str, is_bold: bool = False) -> None:
        """Across all the columns."""
        self._sheet.merged_cells.add(
            f"A{self._row + 1}:{get_column_letter(len(self._widths))}{self._row + 1}"
        )
        width = sum(self._widths) * (0.9 if is_bold else 1)
        lines = sum(len(_lines(line, width)) for line in text.split("\n"))
        self._append([self._cell(text, _WRAPPED | {"font": _font(bold=is_bold)})], min(lines, _MOST_LINES))

    def figures(self, answer: Answer, charted: Sequence[str] = ()) -> None:
        """The rows named in `charted` are also drawn as bars, to the right."""
        frame, top, right = answer.figures, self._row + 1, {"alignment": Alignment(horizontal="right")}
        self._append([self._cell(text, right | {"font": _font(bold=True)}) for text in ("", *frame.columns)])
        for name, row, decimals in answer.rows():
            style = {"number_format": "#,##0.00" if decimals else "#,##0"}
            label = self._cell(name, {"alignment": Alignment("left", indent=2 * name.startswith("of which"))})
            self._append([label, *(self._cell(value, style) for value in _values(row))])
        if charted:
            self._chart(frame, top, charted)

    def _chart(self, frame: pd.DataFrame, top: int, names: Sequence[str]) -> None:
        """`top` is the row of the frame's header."""
        chart, across = BarChart(barDir="bar"), {"min_col": 2, "max_col": len(frame.columns) + 1}
        for name, color in zip(names, _BAR_COLORS, strict=True):
            values = Reference(self._sheet, min_row=top + 1 + frame.index.get_loc(name), **across)
            chart.series.append(bars := Series(values, title=name))
            bars.graphicalProperties.solidFill = color
        chart.set_categories(Reference(self._sheet, min_row=top, **across))
        hidden = dict.fromkeys(("showSerName", "showCatName", "showLegendKey", "showPercent"), False)
        chart.dataLabels = DataLabelList(showVal=True, **hidden)
        chart.title, chart.legend.position, chart.height = "Money a day", "b", 11
        chart.title.overlay, chart.x_axis.delete, chart.x_axis.scaling.orientation = False, False, "maxMin"
        chart.y_axis.delete, chart.y_axis.majorGridlines = True, None
        extent = 1.25 * frame.loc[list(names)].to_numpy()  # from zero, with room for the labels
        chart.y_axis.scaling.min, chart.y_axis.scaling.max = extent.min(initial=0), extent.max(initial=1)
        self._sheet.add_chart(chart, f"{get_column_letter(len(self._widths) + 1)}4")


class TableSheet(Sheet):
    """openpyxl writes the header. The rows are added as text afterwards, which is many times faster."""

    def __init__(self, book: Any, table: SheetTable) -> None:
        self._table = table
        super().__init__(
            book, table.name, [_width(column, table.frame[column.key]) for column in table.columns]
        )
        sheet = self._sheet
        sheet.freeze_panes = f"{get_column_letter(table.naming_count + 1)}{HEADER_ROWS + 1}"
        last = f"{get_column_letter(len(table.columns))}{HEADER_ROWS + len(table.frame)}"
        sheet.auto_filter.ref, sheet.print_title_rows = f"A{HEADER_ROWS}:{last}", f"1:{HEADER_ROWS}"
        sheet.print_title_cols = f"A:{get_column_letter(max(table.naming_count, 1))}"
        self._write_header()
        self._styles = [self._model_cell(column).style_id for column in table.columns]

    @property
    def part(self) -> str:
        """Its name in the archive, once the book is saved."""
        return self._sheet.path.lstrip("/")

    def fill(self, saved: bytes, into: IO[bytes]) -> Iterator[int]:
        """Copy the saved sheet with the rows below its header. Yields the number of cells in each batch."""
        head, end, tail = saved.partition(b"</sheetData>")
        into.write(head)
        for first in range(0, len(self._table.frame), _ROWS_A_BATCH):
            batch = self._table.frame.iloc[first : first + _ROWS_A_BATCH]
            rows = range(HEADER_ROWS + first + 1, HEADER_ROWS + first + 1 + len(batch))
            columns = [
                [
                    "" if value is None else f'<c r="{letter}{row}" s="{style}"{_content(value)}</c>'
                    for row, value in zip(rows, _values(batch[key]), strict=True)
                ]
                for letter, key, style in zip(
                    map(get_column_letter, count(1)), batch, self._styles, strict=False
                )
            ]
            lines = (
                f'<row r="{row}">{"".join(cells)}</row>' for row, *cells in zip(rows, *columns, strict=True)
            )
            into.write("".join(lines).encode())
            yield batch.size
        into.write(end + tail)

    def _is_figure(self, column: SheetColumn) -> bool:
        return self._table.frame[column.key].dtype.kind in "iufM"

    def _model_cell(self, column: SheetColumn) -> Any:
        if not self._is_figure(column):
            return self._cell("", {"alignment": Alignment(horizontal="left", indent=1)})
        is_time = self._table.frame[column.key].dtype.kind == "M"
        return self._cell(
            0, {"number_format": _TIME_FORMAT if is_time else _FORMATS.get(column.unit, "#,##0.00")}
        )

    def _write_header(self) -> None:
        columns = self._table.columns
        self._append([self._cell(self._table.title, {"font": _font(12, bold=True)})])
        sides = [
            {"horizontal": "right"} if self._is_figure(column) else {"horizontal": "left", "indent": 1}
            for column in columns
        ]
        for part, style in (
            ("words", HEADING),
            ("unit", {"font": _font(9, italic=True), "fill": _SHADE}),
            (
                "key",
                {"font": _font(8, color="595959"), "fill": _SHADE, "border": Border(bottom=Side("thin"))},
            ),
        ):
            texts, wraps = [getattr(column, part) for column in columns], part == "words"
            # The filter's button covers the right end of a key's cell.
            placed = [
                {"horizontal": "right", "indent": 2} if part == "key" and "indent" not in side else side
                for side in sides
            ]
            cells = [
                self._cell(text, style | {"alignment": Alignment(wrap_text=wraps, vertical="bottom", **side)})
                for text, side in zip(texts, placed, strict=True)
            ]
            bold_widths = [0.8 * width for width in self._widths]
            self._append(cells, max(map(len, map(_lines, texts, bold_widths))) if wraps else 1)


def _content(value: str | float) -> str:
    if isinstance(value, str):
        return f' t="inlineStr"><is><t xml:space="preserve">{escape(_escaped(value))}</t></is>'
    return f"><v>{value}</v>"


def _escaped(value: str) -> str:
    text = _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
    if len(text) > _MOST_CHARACTERS:
        cause = f"{quoted(value)} is longer than the {_MOST_CHARACTERS:,} characters that a cell holds"
        raise InputError(cause, "Shorten it in the market and run again, or use the run folder's tables")
    return text


def _values(cells: pd.Series) -> Iterator[Any]:
    """A sheet knows neither time zones nor infinity."""
    if cells.dtype.kind == "M":
        cells = (cells.dt.tz_localize(None) - WINDOWS_EPOCH) / pd.Timedelta(days=1)
    for value, is_missing in zip(cells.tolist(), cells.isna().tolist(), strict=True):
        if is_missing or value == "":
            yield None
        elif isinstance(value, bool):
            yield "yes" if value else "no"
        else:
            yield str(value) if isinstance(value, float) and math.isinf(value) else value


def _lines(text: str, width: float) -> list[str]:
    """About where a cell will break the text. Joined, they are the text again."""
    options: dict[str, Any] = {"drop_whitespace": False, "replace_whitespace": False, "expand_tabs": False}
    return textwrap.wrap(text, int(width), **options) or [""]


def _width(column: SheetColumn, cells: pd.Series) -> float:
    if cells.dtype.kind == "M":
        content = len(_TIME_FORMAT)
    elif cells.dtype.kind in "iuf":
        content = len(f"{-cells.abs().replace(math.inf, 0).fillna(0).max():,.2f}")
    else:
        content = min(max(len(str(text)) for text in cells.unique()) + 1, 45)
    header = (*map(len, column.words.split()), len(column.words) / 3 + 2, 0.8 * len(column.unit))
    return max(content, *header, 0.7 * len(column.key) + 2, 7) + 3
