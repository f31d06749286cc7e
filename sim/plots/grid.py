"""Prices and congestion where the buses lie."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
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
_SHADES = ("#f3d35b", "#5fb8a5", "#1f3f8f")  # cheap to dear


def grid_map(result: Run | Comparison, *, panel: SubFigure | None = None) -> Figure:
    """Each bus's mean day-ahead price and the lines that were full, under the first scheme."""
    run, title, _ = schemes_of(result)[0]
    canvas = Canvas(panel or new_figure(height_inches=4.4), "Prices and full lines")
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
    low, high = price.min(), max(price.max(), price.min() + 0.01)
    axes.scatter(
        at["x"], at["y"], size**2, shades((price - low) / (high - low)), edgecolor=INK, lw=0.3, zorder=3
    )
    for value in np.unique([low, round((low + price.max()) / 2, 2), price.max()]):
        axes.plot([], [], "o", color=shades((value - low) / (high - low)), label=f"price {number(value)}")
    names = [(fitted(name), end.mean(axis=0), RED) for name, end in zip(full.index, full_ends, strict=True)]
    names = names[:_MOST_NAMED_LINES]
    if len(buses) <= _MOST_NAMED_BUSES:
        names += [(f"{fitted(name, 0.8)}: {number(price[name])}", xy, GREY) for name, *xy in at.itertuples()]
    for text, xy, color in names:
        # A bus's name stands above it, and a line's beside it, on the side that has room.
        side = 0 if color == GREY else 1 if xy[0] < at["x"].max() - 0.3 * np.ptp(at["x"]) else -1
        style: dict[str, Any] = {"size": TEXT_POINTS - 1, "color": color, "parse_math": False, "va": "center"}
        style |= {
            "ha": ("center", "left", "right")[side],
            "bbox": {"fc": "w", "alpha": 0.7, "lw": 0, "pad": 0},
        }
        axes.annotate(text, xy, (6 * side, 0 if side else 12), textcoords="offset points", **style)
    axes.margins(0.14 if len(buses) <= _MOST_NAMED_BUSES else 0.04)
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    return canvas.finish(f"Mean day-ahead prices under {title}", "", left_inches=0.1)
