"""One small panel in the house style, legible at the width of a phone."""

from collections.abc import Iterable, Sequence
from io import BytesIO
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.container import BarContainer
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from scenarios.arrays import Floats
from sim.plots.labels import TEXT_POINTS, RoundNumbers, inches
from sim.words import worded

BLUE, ORANGE, RED, INK, GREY, PALE = "#2563a8", "#d97a12", "#c22f2f", "#1c2530", "#5b6673", "#e3e7ec"
SCHEME_COLORS = (BLUE, ORANGE, "#8a4fa8", "#1a8f6e", "#c2457e", "#7a5c2e", "#2aa5c7", "#7f8c1c")
PER_DAY, PER_MWH = "currency per day", "currency per MWh"
MOST_ROWS = 10
PANEL_INCHES, PANEL_HEIGHT_INCHES = 4.2, 3.5
_EDGE_INCHES, _LINE_INCHES = 0.06, 0.2
_SCREEN_DPI = 110
_MOST_STEPS = 6
_DATE_SHARE = 0.3  # of the axis, that a date's label needs


class NotebookFigure(Figure):
    """Jupyter shows a plain Figure only once pyplot has started a backend."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        self.savefig(image := BytesIO(), format="png", dpi=2 * _SCREEN_DPI)
        return image.getvalue(), {"width": round(self.get_figwidth() * _SCREEN_DPI)}


def new_figure(width_inches: float = PANEL_INCHES, height_inches: float = PANEL_HEIGHT_INCHES) -> Figure:
    figure = NotebookFigure((width_inches, height_inches), facecolor="white")
    figure.set_layout_engine("none")  # whatever the user's defaults
    return figure


class Canvas:
    """Margins are worked out here: Matplotlib's layout solver is slow, and its last digits vary by run."""

    def __init__(self, panel: Figure | SubFigure | None, title: str) -> None:
        self._panel = panel or new_figure()
        self._width, self._height = (pixels / self._panel.dpi for pixels in self._panel.bbox.size)
        self._right_inches = 0.28  # half of a number at the end of the axis
        self._panel.set_label(title)
        self._write(title, _EDGE_INCHES, color=INK, size=TEXT_POINTS + 1.5, weight="bold")
        self.axes = axes = self._panel.add_axes((0, 0, 1, 1))
        self._second: Axes | None = None
        _style(axes)
        axes.grid(color=PALE, linewidth=0.7)
        axes.set_axisbelow(True)
        self._x_ticks = _round_ticks(axes.xaxis)

    def second_axis(self, label: str) -> Axes:
        """Another scale, up the right side."""
        self._second = self.axes.twinx()
        _style(self._second)
        self._second.set_ylabel(label, size=TEXT_POINTS, color=GREY)
        return self._second

    def rows(self, labels: Sequence[str]) -> Floats:
        """Name the rows from the top down, and give their positions."""
        at, spare = np.arange(len(labels), dtype=float), max(4 - len(labels), 0) / 2
        self.axes.set_yticks(at, labels, parse_math=False)  # dollars in a name start no formula
        self.axes.set_ylim(len(labels) - 0.4 + spare, -0.6 - spare)
        self.axes.grid(False, axis="y")
        return at

    def label_bars(self, bars: BarContainer, texts: Iterable[str]) -> None:
        """Write a figure after each level bar. Call `leave_room` once all are drawn."""
        size = TEXT_POINTS - 1
        for bar, text in zip(bars, texts, strict=True):
            end = (max(bar.get_width(), 0), bar.get_y() + bar.get_height() / 2)
            self.axes.annotate(
                text, end, (3, 0), textcoords="offset points", va="center", size=size, color=INK
            )

    def leave_room(self) -> None:
        low, high = self.axes.get_xlim()
        self.axes.set_xlim(low, high + 0.3 * (high - low))

    def days(self, labels: pd.Series) -> None:
        """Label a few of the days along the bottom. They are placed by their numbers."""
        shown = labels.iloc[sorted({len(labels) * eighth // 8 for eighth in (1, 4, 7)})]
        span = labels.index[-1] - labels.index[0] + 1
        while len(shown) > 1 and np.diff(shown.index).min() < _DATE_SHARE * span:
            shown = shown.drop(shown.index[1])
        self.axes.set_xticks(shown.index, shown)
        self._right_inches = max(self._right_inches, inches(shown.iloc[-1]) / 2 + _EDGE_INCHES)
        self.axes.tick_params(axis="x", length=3, pad=1, color=GREY)

    def finish(self, note: str, x_label: str, y_label: str = "", left_inches: float = 0.0) -> Figure:
        axes = self.axes
        self._write(note, _EDGE_INCHES + 1.1 * _LINE_INCHES, color=GREY, size=TEXT_POINTS - 0.5)
        left = left_inches or _widest_tick(axes.yaxis) + 2.5 * _EDGE_INCHES + 1.1 * _LINE_INCHES * bool(
            y_label
        )
        if self._second is not None:
            self._right_inches = _widest_tick(self._second.yaxis) + 2.5 * _EDGE_INCHES + 1.2 * _LINE_INCHES
        legend = self._legend()
        bottom = legend + (2.4 if x_label else 1.5) * _LINE_INCHES
        top = 2.9 * _LINE_INCHES
        right = self._right_inches
        width, height = self._width - left - right, self._height - top - bottom
        axes.set_position(
            (left / self._width, bottom / self._height, width / self._width, height / self._height)
        )
        self._x_ticks.set_params(nbins=int(np.clip(width / (_widest_tick(axes.xaxis) + 0.1), 2, _MOST_STEPS)))
        axes.set_xlabel(worded(x_label), size=TEXT_POINTS, color=GREY)
        axes.set_ylabel(y_label, size=TEXT_POINTS, color=GREY)
        # A label wider than the axes leans left, under the rows' names.
        middle = min(width / 2, width + right - 2 * _EDGE_INCHES - inches(x_label) / 2)
        axes.xaxis.set_label_coords(middle / width, -1.25 * _LINE_INCHES / height)
        axes.yaxis.set_label_coords((_EDGE_INCHES + 0.8 * _LINE_INCHES - left) / width, 0.5)
        return self._panel.figure

    def blank(self, reason: str) -> Figure:
        self.axes.remove()
        self._write(fill(reason, 52), 2 * _LINE_INCHES, color=GREY, size=TEXT_POINTS)
        return self._panel.figure

    def _write(self, text: str, down_inches: float, **style: Any) -> None:
        left, top = _EDGE_INCHES / self._width, 1 - down_inches / self._height
        self._panel.text(left, top, worded(text), va="top", parse_math=False, **style)

    def _legend(self) -> float:
        """Add the legend along the bottom, and give its height in inches."""
        handles, labels = self.axes.get_legend_handles_labels()
        if not labels:
            return 0.0
        widths = [inches(label) + 0.4 for label in labels]
        columns = len(labels) if sum(widths) < self._width else max(int(self._width / max(widths)), 2)
        spacing = {"borderpad": 0.1, "borderaxespad": 0.3, "handlelength": 1.4, "handletextpad": 0.5}
        style = {"frameon": False, "fontsize": TEXT_POINTS - 0.5, "labelcolor": INK, "labelspacing": 0.3}
        legend = self._panel.legend(
            handles, labels, loc="lower center", ncols=columns, columnspacing=1.2, **spacing, **style
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
        return -(-len(labels) // columns) * _LINE_INCHES


def widen_if_flat(axis: Axis) -> None:
    low, high = axis.get_data_interval()
    if high - low < 1:
        set_limits = axis.axes.set_xlim if axis is axis.axes.xaxis else axis.axes.set_ylim
        set_limits(low - 1, high + 1)


def _style(axes: Axes) -> None:
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(GREY)
    axes.tick_params(which="both", length=0, pad=4, labelsize=TEXT_POINTS, labelcolor=INK)
    _round_ticks(axes.yaxis)


def _round_ticks(axis: Axis) -> MaxNLocator:
    axis.set_major_locator(ticks := MaxNLocator(_MOST_STEPS, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(RoundNumbers())
    return ticks


def _widest_tick(axis: Axis) -> float:
    return max(map(inches, axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))))
