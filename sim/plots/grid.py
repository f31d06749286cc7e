"""Prices and congestion where the buses lie."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure, SubFigure

from sim.plots.canvas import GREY, INK, RED, Canvas, new_figure
from sim.plots.labels import TEXT_POINTS, fitted
from sim.plots.subjects import schemes_of
from sim.results.comparison import Comparison
from sim.results.run import Run
from sim.words import number

_MOST_NAMED_LINES, _MOST_NAMED_BUSES = 3, 10
_LEAST_RANGE = 0.05  # of the price, so that a few cents do not look like a divided grid
_SHADES = ("#f3d35b", "#5fb8a5", "#1f3f8f")  # cheap to dear


def grid_map(result: Run | Comparison, *, panel: SubFigure | None = None) -> Figure:
    """Each bus's mean day-ahead price and the lines that were full, under the scheme with the most rent."""
    run, title, _ = max(schemes_of(result), key=lambda scheme: round(scheme.run.lines["rent"].sum(), 2))
    canvas = Canvas(panel or new_figure(height_inches=4.4), "LMPs and full lines")
    if "x" not in run.buses or "branches" not in run.further:
        return canvas.blank("The run has no grid with coordinates.")
    buses = run.buses.dropna(subset=["x", "y"])
    axes, at, price = canvas.axes, buses[["x", "y"]], buses["day_ahead_price"].round(2)
    branches = run.branches
    ends = np.stack([at.reindex(branches[key]) for key in ("from_bus", "to_bus")], axis=1)
    axes.add_collection(LineCollection(list(ends), color="#b9c1cb", linewidth=0.7))
    full = run.lines["binding_hours"] / len(run.hours)
    full_ends = ends[pd.Index(branches.loc[branches["kind"] == "line", "name"]).get_indexer(full.index)]
    if len(full):
        axes.add_collection(LineCollection(list(full_ends), color=RED, linewidth=1.3 + 4 * full))
        axes.plot([], [], color=RED, linewidth=2.5, label="full line, wider if more often")
    size = float(np.clip(40 / np.sqrt(len(buses)), 1.5, 11))
    shades = LinearSegmentedColormap.from_list("", _SHADES)
    low, high = price.min(), max(price.max(), price.min() + max(_LEAST_RANGE * abs(price.min()), 0.01))
    axes.scatter(
        at["x"], at["y"], size**2, shades((price - low) / (high - low)), edgecolor=INK, lw=0.3, zorder=3
    )
    for value in np.unique([low, round((low + price.max()) / 2, 2), price.max()]):
        axes.plot([], [], "o", color=shades((value - low) / (high - low)), label=f"LMP {number(value)}")
    for name, (x, y) in list(zip(full.index, full_ends.mean(axis=1), strict=True))[:_MOST_NAMED_LINES]:
        _name(axes, fitted(name), (x, y), (6 if x < at["x"].quantile(0.7) else -6, 0), RED)
    for name, x, y in at.itertuples() if len(buses) <= _MOST_NAMED_BUSES else ():
        _name(
            axes,
            f"{fitted(name, 0.8)}: {number(price[name])}",
            (x, y),
            (0, -13 if y < at["y"].mean() else 12),
            GREY,
        )
    axes.margins(0.14 if len(buses) <= _MOST_NAMED_BUSES else 0.04)
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    return canvas.finish(f"Mean day-ahead LMPs under {title}", "", left_inches=0.1)


def _name(axes: Axes, text: str, at: tuple[float, float], points: tuple[int, int], color: str) -> None:
    label = axes.annotate(text, at, points, textcoords="offset points", size=TEXT_POINTS - 1, color=color)
    label.set(ha=("center", "left", "right")[np.sign(points[0])], va="center", parse_math=False)
    label.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0})
