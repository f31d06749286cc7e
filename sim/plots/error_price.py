"""The price that a farm meets in real time, against its own error."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from sim.plots.canvas import GREY, PER_MWH, Canvas, widen_if_flat
from sim.plots.labels import TITLE_NAME_INCHES, fitted
from sim.plots.subjects import PlottedScheme, schemes_of
from sim.results.comparison import Comparison
from sim.results.run import Run
from sim.study.price_sample import PRICE_SAMPLE

_TRACE_MW = 1e-6
_RARE_FILL = 1e-3


def price_against_error(result: Run | Comparison, *, panel: SubFigure | None = None) -> Figure:
    """For one farm and hour: steps where bands are priced, a line where one price is fixed, and otherwise dots."""
    schemes = schemes_of(result)
    if any(PRICE_SAMPLE not in scheme.run.further for scheme in schemes):
        reason = "No sample of prices was kept. There is none if no farm errs, nor in some older run folders."
        return Canvas(panel, "Price against error").blank(reason)
    day, hour, farm = _farthest_error(schemes[0].run.further[PRICE_SAMPLE])
    canvas = Canvas(panel, f"Price against error: {fitted(farm, TITLE_NAME_INCHES - 0.4)}")
    canvas.axes.axvline(0, color=GREY, linewidth=0.7)
    dot_points = iter(np.linspace(2.5, 2.5 + 2 * len(schemes), len(schemes), endpoint=False)[::-1])
    is_cut = False
    for scheme in schemes:
        run, label, color = scheme
        rows = {
            key: table[(table["day"] == day) & (table["hour"] == hour) & (table["name"] == farm)]
            for key, table in run.further.items()
            if key in (PRICE_SAMPLE, "bands")
        }
        error_mw, price = rows[PRICE_SAMPLE]["error_mw"], rows[PRICE_SAMPLE]["price"].round(2)
        if "bands" in rows:
            is_cut |= _draw_steps(canvas.axes, scheme, rows["bands"], error_mw)
        elif run.design.fixes_prices:
            canvas.axes.axhline(price.mean(), color=color, linewidth=1.6, label=label)
            canvas.axes.plot(error_mw, price, alpha=0)  # so that the axes reach it
        else:
            size = next(dot_points) * (0.6 if len(price) > 30 else 1)
            canvas.axes.plot(error_mw, price, "o", markersize=size, mew=0, alpha=0.6, color=color, zorder=3)
            canvas.axes.plot([], [], "o", color=color, label=label)
    widen_if_flat(canvas.axes.yaxis)
    note = f"Hour {hour} of {schemes[0].run.days.loc[day, 'label']}{'; without the rarest bands' * is_cut}"
    return canvas.finish(note, "Output less forecast (MW)", f"Price ({PER_MWH})")


def _farthest_error(sample: pd.DataFrame) -> tuple[int, int, str]:
    """Of the farm-hours that were sampled."""
    day, hour, farm = sample.loc[sample["error_mw"].abs().idxmax(), ["day", "hour", "name"]]
    return day, hour, farm


def _draw_steps(axes: Axes, scheme: PlottedScheme, bands: pd.DataFrame, error_mw: pd.Series) -> bool:
    """Whether rare bands that no error reached were left off, since their prices can dwarf the rest.

    A band that nobody answers moves no money, so it leaves a gap.
    """
    side, border_mw = np.where(bands["side"] == "surplus", 1, -1), bands["border_mw"] - bands["forecast_mw"]
    near_mw = border_mw + side * bands["start_mw"]
    ends_mw = np.sort([near_mw, near_mw + side * bands["width_mw"]], axis=0).T
    is_reached = np.where(side > 0, error_mw.max() > near_mw, error_mw.min() < near_mw)
    is_shown, is_answered = is_reached | (bands["fill"] >= _RARE_FILL), bands["answered_mw"] > _TRACE_MW
    order = [band for band in ends_mw[:, 0].argsort() if is_shown.iloc[band]]
    price = bands["price"].round(2).where(is_answered).to_numpy()
    axes.plot(
        ends_mw[order].ravel(),
        price[order].repeat(2),
        color=scheme.color,
        linewidth=1.8,
        zorder=4,
        label=scheme.label,
    )
    return bool((is_answered & ~is_shown).any())
