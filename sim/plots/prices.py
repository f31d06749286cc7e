"""Prices over time, by bus, on a map, over the draws, and against a farm's error."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from scenarios.arrays import Floats
from sim.plots.canvas import (
    GREY,
    INK,
    MOST_ROWS,
    PANEL_INCHES,
    PER_MWH,
    RED,
    Canvas,
    new_figure,
    widen_if_flat,
)
from sim.plots.labels import TITLE_NAME_INCHES, Name, fitted, write_apart
from sim.plots.subjects import MOST_IN_DETAIL, PlottedScheme, schemes_of
from sim.results.comparison import Comparison
from sim.results.run import Run
from sim.study.price_sample import PRICE_SAMPLE
from sim.words import counted, number

_PRICE = f"LMP ({PER_MWH})"
_MOST_DAYS_BY_HOUR = 7
_TAIL_LEFT_OUT = 0.005
_BINS = 50
_MOST_NAMED_LINES, _MOST_PRICED_BUSES, _MOST_NAMED_BUSES = 8, 10, 150
_LEAST_RANGE = 0.05  # of the price, so that a few cents do not look like a divided grid
_SHADES = ("#f3d35b", "#5fb8a5", "#1f3f8f")  # cheap to dear
_TRACE_MW = 1e-6
_RARE_FILL = 1e-3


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
    named = schemes[0].run.buses.index  # another market may have other buses
    lines = [(line, buses[line.scheme][line.column].round(2).reindex(named)) for line in _prices(result)]
    if len(ranked) <= MOST_ROWS:
        at = canvas.rows([f"bus {fitted(name)}" for name in named])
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


def grid_map(
    result: Run | Comparison, width_inches: float = PANEL_INCHES, *, panel: SubFigure | None = None
) -> Figure:
    """Each bus's mean day-ahead LMP and the lines that were full, under the scheme with the most rent."""
    run, title, _ = max(schemes_of(result), key=lambda scheme: round(scheme.run.lines["rent"].sum(), 2))
    height_inches = 6.0 if width_inches > 8 and len(run.buses) > _MOST_PRICED_BUSES else 3.8
    canvas = Canvas(panel or new_figure(width_inches, height_inches), "LMPs and full lines")
    if "x" not in run.buses or "branches" not in run.further:
        return canvas.blank("The run has no grid with coordinates.")
    buses = run.buses.dropna(subset=["x", "y"])
    axes, at, price = canvas.axes, buses[["x", "y"]], buses["day_ahead_price"].round(2)
    branches = run.branches
    ends = np.stack([at.reindex(branches[key]) for key in ("from_bus", "to_bus")], axis=1)
    axes.add_collection(LineCollection(list(ends), color="#b9c1cb", linewidth=0.7))
    full = run.lines["binding_hours"] / len(run.hours)
    names = run.lines.get("line", full.index)
    full_ends = ends[pd.Index(branches.loc[branches["kind"] == "line", "name"]).get_indexer(names)]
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
    axes.margins(0.14 if len(buses) <= _MOST_PRICED_BUSES else 0.05)
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    figure = canvas.finish(f"Mean day-ahead LMPs under {title}", "", left_inches=0.1)
    lines = branches[branches["kind"] == "line"].set_index("name").loc[list(names)[:_MOST_NAMED_LINES]]
    names = [
        Name(fitted(name), its.mean(axis=0), RED, True)
        for name, its in zip(lines.index, full_ends, strict=False)
    ]
    along = np.linspace(full_ends[: len(lines), 0], full_ends[: len(lines), 1], 9)[1:-1].reshape(-1, 2)
    write_apart(axes, [*names, *_bus_names(at, price, lines)], np.vstack([at, along]), size)
    return figure


def _bus_names(at: pd.DataFrame, price: pd.Series, full_lines: pd.DataFrame) -> list[Name]:
    """The dearest and the cheapest with their LMPs, then the ends of the full lines, and then any other."""
    extremes = [price.idxmax(), price.idxmin()] * (price.nunique() > 1)
    priced = price.index if len(price) <= _MOST_PRICED_BUSES else extremes
    ends = [bus for bus in full_lines[["from_bus", "to_bus"]].to_numpy().ravel() if bus in price]
    needed = dict.fromkeys([*priced, *ends])
    return [
        Name(
            fitted(bus, 0.8) + f": {number(price[bus])}" * (bus in priced),
            at.loc[bus].to_numpy(),
            INK if bus in needed else GREY,
            bus in needed,
        )
        for bus in needed | dict.fromkeys(price.index if len(price) <= _MOST_NAMED_BUSES else ())
    ]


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
