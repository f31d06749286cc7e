"""Prices over time, by bus, and over the draws."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from scenarios.arrays import Floats
from sim.plots.canvas import BLUE, INK, MOST_ROWS, ORANGE, PER_MWH, Canvas
from sim.plots.labels import fitted
from sim.plots.subjects import expect, schemes_of
from sim.results.comparison import Comparison
from sim.results.run import Run
from sim.words import counted, number

_PRICE = f"Price ({PER_MWH})"
_MOST_DAYS_BY_HOUR = 7
_TAIL_LEFT_OUT = 0.005
_BINS = 50
# Two prices are often equal, so the first is drawn wide and pale, to show on both sides of the second.
_UNDER_AND_OVER: tuple[dict[str, Any], ...] = ({"linewidth": 3, "alpha": 0.55}, {"linewidth": 1})


class _Price(NamedTuple):
    scheme: str
    column: str
    label: str
    color: str


def _two_prices(result: Run | Comparison) -> list[_Price]:
    schemes = schemes_of(result)
    if isinstance(result, Comparison):
        return [_Price(label, "day_ahead_price", f"{label} day-ahead", color) for _, label, color in schemes]
    _, label, color = schemes[0]
    return [
        _Price(label, "day_ahead_price", "day-ahead", color),
        _Price(label, "real_time_price", "real-time", INK),
    ]


def prices_over_time(result: Run | Comparison, *, panel: SubFigure | None = None) -> Figure:
    """Demand-weighted prices by hour, or by day beyond a week. A comparison shows the day-ahead prices."""
    canvas, schemes = Canvas(panel, "Prices over time"), schemes_of(result)
    axes, first = canvas.axes, schemes[0].run
    if len(first.hours) == 1:
        return canvas.blank("The run covers a single hour.")
    by_hour = len(first.days) <= _MOST_DAYS_BY_HOUR
    steps = {scheme.label: _price_steps(scheme.run, by_hour) for scheme in schemes}
    for line, style in zip(_two_prices(result), _UNDER_AND_OVER, strict=True):
        table = steps[line.scheme]
        axes.plot(table["at"], table[line.column], color=line.color, label=line.label, **style)
    if isinstance(result, Run):
        at, low, high = table["at"], table["min"], table["max"]
        axes.fill_between(at, low, high, color=schemes[0].color, alpha=0.15, lw=0, label="range of buses")
    axes.margins(x=0)
    _widen_if_flat(axes.yaxis)
    note = f"{'Each hour' if by_hour else 'Daily means'}, weighted by demand across the buses"
    if len(first.days) == 1:
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 3, 6, 10], integer=True))
        return canvas.finish(note, "Hours into the day", _PRICE)
    canvas.days(first.days["label"])
    return canvas.finish(note, "Day", _PRICE)


def _price_steps(run: Run, by_hour: bool) -> pd.DataFrame:
    """Two rows for each hour or day, at its start and its end, and an empty row where days were skipped."""
    keys = ["day", "hour"] if by_hour else ["day"]
    table = run.hours.groupby(keys)[["day_ahead_price", "real_time_price"]].mean()
    by_bus = run.prices.groupby([*keys, "bus"], observed=True)["day_ahead_price"].mean()
    table = table.join(by_bus.groupby(keys).agg(["min", "max"])).round(2).reset_index()
    place, length = table.groupby("day").cumcount(), 1 / table.groupby("day")["day"].transform("size")
    start, length = (place, 1) if len(run.days) == 1 else (table["day"] - 0.5 + place * length, length)
    gaps = table.loc[table["day"].diff(-1) < -1, []]
    steps = pd.concat([table.assign(at=start), table.assign(at=start + length), gaps])
    return steps.sort_index(kind="stable")


def prices_by_bus(result: Run | Comparison, *, panel: SubFigure | None = None) -> Figure:
    """Each bus's mean prices. Many buses are ranked, not named. A comparison shows the day-ahead prices."""
    canvas, schemes = Canvas(panel, "Prices by bus"), schemes_of(result)
    axes, ranked = canvas.axes, schemes[0].run.buses["day_ahead_price"].round(2).sort_values(kind="stable")
    buses = {
        s.label: s.run.buses.rename(columns={"real_time_price_mean": "real_time_price"}) for s in schemes
    }
    lines = [(line, buses[line.scheme][line.column].round(2)) for line in _two_prices(result)]
    if len(ranked) <= MOST_ROWS:
        at = canvas.rows([f"bus {fitted(name)}" for name in schemes[0].run.buses.index])
        for (line, price), size in zip(lines, (12, 6), strict=True):
            axes.plot(price, at, "o", markersize=size, color=line.color, mec="white", label=line.label)
        _widen_if_flat(axes.xaxis)
        return canvas.finish(f"Means over {counted(len(schemes[0].run.hours), 'hour')}", _PRICE)
    rank = np.arange(len(ranked)) + 1
    for (line, price), style in zip(lines, _UNDER_AND_OVER, strict=True):
        axes.step(rank, price[ranked.index], where="mid", color=line.color, label=line.label, **style)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    _widen_if_flat(axes.yaxis)
    cheapest, dearest = (fitted(name, 0.7) for name in ranked.index[[0, -1]])
    note = f"Cheapest is bus {cheapest}, dearest is bus {dearest}"
    same = "Every bus has the same day-ahead price"
    whose = " under CCO" if len(schemes) > 1 else ""
    order = f"Buses, from cheapest to dearest{whose}"
    return canvas.finish(note if ranked.nunique() > 1 else same + whose, order, _PRICE)


def _widen_if_flat(axis: Axis) -> None:
    low, high = axis.get_data_interval()
    if high - low < 1:
        set_limits = axis.axes.set_xlim if axis is axis.axes.xaxis else axis.axes.set_ylim
        set_limits(low - 1, high + 1)


def real_time_prices(comparison: Comparison, *, panel: SubFigure | None = None) -> Figure:
    """SO's real-time price over all draws and hours, against CCO's, which is fixed for each hour."""
    canvas = Canvas(panel, "The real-time price")
    cco, so = expect(Comparison, comparison).cco.price_distribution, comparison.so.price_distribution
    ends = np.concatenate([_central_range(cco), _central_range(so)])
    margin = max(np.ptp(ends) / _BINS, 0.5)
    edges = np.linspace(ends.min() - margin, ends.max() + margin, _BINS + 1)
    cco_share, so_share = (np.histogram(t["price"], edges, weights=100 * t["share"])[0] for t in (cco, so))
    canvas.axes.stairs(so_share, edges, fill=True, color=ORANGE, alpha=0.8, label="SO: set by the wind")
    if len(cco) == 1:
        price = cco["price"].iloc[0]
        canvas.axes.axvline(price, color=BLUE, linewidth=2, label=f"CCO: always {number(price)}")
    else:
        canvas.axes.stairs(cco_share, edges, color=BLUE, linewidth=1.5, label="CCO: fixed each hour")
    outside = 100 - min(cco_share.sum(), so_share.sum())
    note = "Weighted by demand" + (f"; up to {outside:.2g}% lies off the scale" if outside > 1e-6 else "")
    return canvas.finish(note, _PRICE, "Share of the time (%)")


def _central_range(prices: pd.DataFrame) -> Floats:
    at = prices["share"].cumsum().searchsorted([_TAIL_LEFT_OUT, 1 - _TAIL_LEFT_OUT])
    return prices["price"].to_numpy()[at]
