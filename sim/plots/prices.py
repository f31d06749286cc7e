"""Prices over time, by bus, and over the draws."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from scenarios.arrays import Floats
from sim.plots.canvas import INK, MOST_ROWS, PER_MWH, Canvas, widen_if_flat
from sim.plots.labels import fitted
from sim.plots.subjects import MOST_IN_DETAIL, schemes_of
from sim.results.comparison import Comparison
from sim.results.run import Run
from sim.words import counted, number

_PRICE = f"LMP ({PER_MWH})"
_MOST_DAYS_BY_HOUR = 7
_TAIL_LEFT_OUT = 0.005
_BINS = 50


class _Price(NamedTuple):
    scheme: str
    column: str
    label: str
    color: str


def _prices(result: Run | Comparison) -> list[_Price]:
    schemes = schemes_of(result)
    if isinstance(result, Comparison):
        return [_Price(label, "day_ahead_price", label, color) for _, label, color in schemes]
    run, label, color = schemes[0]
    real_time = [_Price(label, "real_time_price", "real-time", INK)] if run.design.has_formulas else []
    return [_Price(label, "day_ahead_price", "day-ahead", color), *real_time]


def layered(count: int) -> list[dict[str, Any]]:
    """Prices are often equal, so the earlier lines are drawn wide and pale, to show on both sides of the later."""
    return [
        {"linewidth": 1.2 + 3 * depth / count, "alpha": 0.55} if depth else {"linewidth": 1.2}
        for depth in reversed(range(count))
    ]


def _which(result: Run | Comparison) -> str:
    return "Day-ahead LMPs" if len(_prices(result)) == 1 or isinstance(result, Comparison) else "LMPs"


def prices_over_time(result: Run | Comparison, *, panel: SubFigure | None = None) -> Figure:
    """Demand-weighted prices by hour, or by day beyond a week. A comparison shows the day-ahead prices."""
    canvas, schemes = Canvas(panel, f"{_which(result)} over time"), schemes_of(result)
    axes, first = canvas.axes, schemes[0].run
    if len(first.hours) == 1:
        return canvas.blank("The run covers a single hour.")
    by_hour = len(first.days) <= _MOST_DAYS_BY_HOUR
    steps = {scheme.label: _price_steps(scheme.run, by_hour) for scheme in schemes}
    lines = _prices(result)
    for line, style in zip(lines, layered(len(lines)), strict=True):
        table = steps[line.scheme]
        axes.plot(table["at"], table[line.column], color=line.color, label=line.label, **style)
    if isinstance(result, Run):
        at, low, high = table["at"], table["min"], table["max"]
        axes.fill_between(at, low, high, color=schemes[0].color, alpha=0.15, lw=0, label="range of buses")
    axes.margins(x=0)
    widen_if_flat(axes.yaxis)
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
    canvas, schemes = Canvas(panel, f"{_which(result)} by bus"), schemes_of(result)
    axes, ranked = canvas.axes, schemes[0].run.buses["day_ahead_price"].round(2).sort_values(kind="stable")
    buses = {
        s.label: s.run.buses.rename(columns={"real_time_price_mean": "real_time_price"}) for s in schemes
    }
    lines = [(line, buses[line.scheme][line.column].round(2)) for line in _prices(result)]
    if len(ranked) <= MOST_ROWS:
        at = canvas.rows([f"bus {fitted(name)}" for name in schemes[0].run.buses.index])
        for (line, price), size in zip(lines, np.linspace(9 + 1.5 * len(lines), 6, len(lines)), strict=True):
            axes.plot(price, at, "o", markersize=size, color=line.color, mec="white", label=line.label)
        widen_if_flat(axes.xaxis)
        return canvas.finish(f"Means over {counted(len(schemes[0].run.hours), 'hour')}", _PRICE)
    rank = np.arange(len(ranked)) + 1
    for (line, price), style in zip(lines, layered(len(lines)), strict=True):
        axes.step(rank, price[ranked.index], where="mid", color=line.color, label=line.label, **style)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    widen_if_flat(axes.yaxis)
    cheapest, dearest = (fitted(name, 0.7) for name in ranked.index[[0, -1]])
    note = f"Cheapest is bus {cheapest}, dearest is bus {dearest}"
    same = "All buses have one LMP"
    whose = f" under {schemes[0].label}" if len(schemes) > 1 else ""
    order = f"Buses, cheapest first{whose}"
    return canvas.finish(note if ranked.nunique() > 1 else same + whose, order, _PRICE)


def real_time_prices(comparison: Run | Comparison, *, panel: SubFigure | None = None) -> Figure:
    """Each scheme's real-time price over all draws and hours: filled if the wind sets it, a line if it is fixed."""
    canvas, schemes = Canvas(panel, "The real-time price"), schemes_of(comparison)
    ends = np.concatenate([_central_range(scheme.run.price_distribution) for scheme in schemes])
    margin = max(np.ptp(ends) / _BINS, 0.5)
    edges = np.linspace(ends.min() - margin, ends.max() + margin, _BINS + 1)
    shares = [
        np.histogram(run.price_distribution["price"], edges, weights=100 * run.price_distribution["share"])[0]
        for run, _, _ in schemes
    ]
    outside = 100 - min(share.sum() for share in shares)
    note = "Weighted by demand" + (f"; up to {outside:.2g}% lies off the scale" if outside > 1e-6 else "")
    if len(schemes) > MOST_IN_DETAIL:
        for at, share, (run, _, color) in zip(
            canvas.rows([each.label for each in schemes]), shares, schemes, strict=True
        ):
            floor, is_filled = at + 0.4, not run.design.fixes_prices
            canvas.axes.stairs(
                floor - 0.85 * share / share.max(), edges, baseline=floor, fill=is_filled, color=color
            )
        return canvas.finish(note, _PRICE)
    alpha = 0.8 / max(sum(not scheme.run.design.fixes_prices for scheme in schemes), 1)
    fixed = iter(layered(sum(scheme.run.design.fixes_prices for scheme in schemes)))
    for (run, label, color), share in zip(schemes, shares, strict=True):
        table = run.price_distribution
        if not run.design.fixes_prices:
            canvas.axes.stairs(share, edges, fill=True, color=color, alpha=alpha, label=f"{label}: varies")
        elif len(table) == 1:
            price = table["price"].iloc[0]
            canvas.axes.axvline(price, color=color, label=f"{label}: always {number(price)}", **next(fixed))
        else:
            canvas.axes.stairs(share, edges, color=color, label=f"{label}: fixed ahead", **next(fixed))
    return canvas.finish(note, _PRICE, "Share of the time (%)")


def _central_range(prices: pd.DataFrame) -> Floats:
    at = prices["share"].cumsum().searchsorted([_TAIL_LEFT_OUT, 1 - _TAIL_LEFT_OUT])
    return prices["price"].to_numpy()[at]
