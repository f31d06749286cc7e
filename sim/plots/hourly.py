"""Hour by hour: who produced, at what price, which units were on, and what a store or a link did."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from scenarios.names import listed, quoted
from scenarios.problems import InputError
from sim.plots.canvas import GREY, INK, PER_MWH, RED, Canvas, new_figure
from sim.plots.labels import TEXT_POINTS, TITLE_NAME_INCHES, fitted
from sim.plots.prices import layered
from sim.plots.subjects import PlottedScheme, expect, schemes_of
from sim.results.comparison import Comparison
from sim.results.lmp import highest
from sim.results.run import Run, fuels
from sim.words import KINDS, counted, joined, number

_DAYS, _MOST_LAYERS, _MOST_UNITS = 7, 9, 12
_SPIKE = 3  # times what nine hours in ten stay within. A price beyond that would flatten all the others
_LEFT_INCHES = 1.05  # the same for each panel, so that their hours line up
_OTHER_COLORS = ("#7f8c1c", "#d98cb3", "#2a8f8f", "#b9a27a", "#5d5fc4", "#c9ced6")
_COLORS = {
    "nuclear": "#a56cc1",
    "coal": "#4a4a4a",
    "lignite": "#7a5c2e",
    "gas": "#e08a4c",
    "oil": "#a33b3b",
    "hydro": "#2f6fb3",
    "water": "#2f6fb3",
    "wind": "#7cc4e0",
    "solar": "#f2cf4a",
    "farms": "#7cc4e0",
    "generators": "#8d98a5",
    "stores": "#3fa66b",
}
_MOST_DAYS = {"storage": _DAYS, "links": 3}  # more would crowd the hours
_NOUNS = {"storage": "store", "links": "link"}
_POWERS = {"storage": ["charge_mw", "discharge_mw"], "links": ["forward_mw", "backward_mw"]}


def week(result: Run | Comparison, width_inches: float = 11) -> Figure:
    """Round the highest LMP: the first scheme's dispatch by fuel or kind, the prices, and the units' hours on."""
    schemes = schemes_of(result)
    run, dearest_day = schemes[0].run, highest([scheme.run for scheme in schemes])[1]["day"]
    first = max(min(run.days.index.get_loc(dearest_day) - _DAYS // 2, len(run.days) - _DAYS), 0)
    days = run.days.index[first : first + _DAYS].tolist()
    dispatch, commitment = run.hourly("dispatch", days=days), run.hourly("commitment", days=days)
    hours = run.hours[run.hours["day"].isin(days)]
    legend_inches = 0.4 if width_inches < 8 else 0
    unit_rows = np.clip(commitment["unit"].nunique(), 4, _MOST_UNITS)
    panels = [
        (_dispatch, dispatch, 2.9 + legend_inches),
        (_prices, hours, 2.6 + legend_inches / 2),
        (_units, commitment, 0.95 + 0.19 * unit_rows),
    ]
    panels = [panel for panel in panels if len(panel[1])]
    heights = [height for *_, height in panels]
    figure = new_figure(width_inches, sum(heights))
    figure.set_label("Dispatch, prices and the units' hours on, hour by hour")
    places = figure.subfigures(len(panels), squeeze=False, height_ratios=heights)[:, 0]
    for (draw, table, _), place in zip(panels, places, strict=True):
        canvas, note, y_label = draw(place, schemes, table)
        _mark_days(canvas, run, hours, width_inches)
        canvas.finish(note, " " * (len(days) > 1), y_label, _LEFT_INCHES)  # the dates need a second line
    return figure


def _mark_days(canvas: Canvas, run: Run, hours: pd.DataFrame, width_inches: float) -> None:
    canvas.axes.set_xlim(0, len(hours))
    starts = np.flatnonzero(hours["hour"] == 1)
    if len(starts) == 1:
        at = range(0, len(hours), -(-len(hours) // 4))
        canvas.axes.set_xticks(at, [f"hour {hour + 1}" for hour in at], ha="left")
    else:
        labels = run.days.loc[hours["day"].iloc[starts], "label"]
        step = 1 if width_inches > 1.3 * len(starts) else 3
        texts = [
            label if n % step == 0 and n + step / 2 < len(starts) else "" for n, label in enumerate(labels)
        ]
        canvas.axes.set_xticks(starts, texts, ha="left")
        canvas.axes.tick_params(axis="x", length=16, pad=1, color=GREY)
        every = next((n for n in (3, 6) if n * width_inches > 0.36 * len(hours)), 12)
        marked = np.flatnonzero(hours["hour"].isin(range(every, 24, every)))
        canvas.axes.set_xticks(marked + 0.5, hours["hour"].iloc[marked], minor=True, size=TEXT_POINTS - 1)
        canvas.axes.tick_params(axis="x", which="minor", length=3, pad=1, color=GREY)


def _steps(hourly: pd.Series | pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each hour's value at both its ends. `stairs` draws the same, several times slower."""
    return np.arange(len(hourly) + 1).repeat(2)[1:-1], hourly.to_numpy().repeat(2, axis=0).T


def _dispatch(panel: SubFigure, schemes: list[PlottedScheme], table: pd.DataFrame) -> tuple[Canvas, str, str]:
    run, title, _ = schemes[0]
    canvas, kinds = Canvas(panel, "Who produced"), run.participants["kind"]
    source = fuels(run, kinds.map(KINDS))
    source = source.mask(kinds == "storage", KINDS["storage"])[~kinds.isin(("load", "link"))]
    mw = table.groupby(["day", "hour", table["name"].astype(str).map(source)])["settled_mw"].sum().unstack()
    mw = mw.loc[:, mw.abs().max() > 1e-3]
    if len(mw.columns) > _MOST_LAYERS:
        small = mw.abs().sum().nsmallest(len(mw.columns) - _MOST_LAYERS + 1).index
        mw = mw.drop(columns=small).assign(others=mw[small].sum(axis=1))
    unsteadiness = (mw.std() / mw.abs().mean()).round(6).mask(mw.columns == KINDS["storage"])
    mw = mw[unsteadiness.sort_values(kind="stable").index]  # from the bottom up, with the stores last
    unused, spare = dict(_COLORS), cycle(_OTHER_COLORS)
    colors = [
        next((unused.pop(key) for key in list(unused) if key in name.lower()), "") or next(spare)
        for name in mw
    ]
    labels = [f" {fitted(name)}" for name in mw]  # a legend hides a label that starts with "_"
    for part, names in ((mw.clip(lower=0), labels), (mw.clip(upper=0), [])):
        if part.any(axis=None):
            canvas.axes.stackplot(*_steps(part), colors=colors, labels=names, lw=0)
    served_mw = -table[table["kind"] == "load"].groupby(["day", "hour"])["settled_mw"].sum()
    canvas.axes.plot(*_steps(served_mw), color=INK, linewidth=1, label="load served")
    return canvas, f"As settled under {title}" + ", as a mean of the draws" * (run.options["draws"] > 1), "MW"


def _prices(panel: SubFigure, schemes: list[PlottedScheme], hours: pd.DataFrame) -> tuple[Canvas, str, str]:
    canvas = Canvas(panel, "The day-ahead LMP")
    alike: dict[tuple[float, ...], list[PlottedScheme]] = {}
    for scheme in schemes:
        price = scheme.run.hours.loc[hours.index, "day_ahead_price"].round(2)
        alike.setdefault(tuple(price), []).append(scheme)
    for (prices, those), style in zip(alike.items(), layered(len(alike)), strict=True):
        label = joined([scheme.label for scheme in those]) if len(schemes) > 1 else None
        canvas.axes.plot(*_steps(pd.Series(prices)), color=those[0].color, label=label, **style)
    note = _mark_highest(canvas, highest([scheme.run for scheme in schemes])[1], hours, np.array(list(alike)))
    return canvas, f"Weighted by demand{note}", "Money per MWh"


def _mark_highest(canvas: Canvas, top: pd.Series, hours: pd.DataFrame, prices: np.ndarray) -> str:
    """It also sets the scale, from the prices as line x hour, and says what lies above that."""
    at = np.flatnonzero((hours["day"] == top["day"]) & (hours["hour"] == top["hour"]))[0] + 0.5
    price = top["day_ahead_price"]
    usual = np.quantile(np.abs(prices), 0.9, method="lower") or np.inf
    shown = prices[prices <= _SPIKE * usual]
    height = price if price <= _SPIKE * usual else 1.2 * max(shown.max(), usual)
    margin = max(height - prices.min(), 1.0)
    canvas.axes.set_ylim(prices.min() - 0.05 * margin, height + 0.2 * margin)
    canvas.axes.plot(at, height, "o" if height == price else "^", color=RED, markersize=5)
    text = f"{number(price)} at bus {fitted(top['bus'], 0.6)}, hour {top['hour']}"
    label = canvas.axes.annotate(
        text, (at, height), (0, 5), textcoords="offset points", color=RED, parse_math=False
    )
    label.set(ha=("left", "center", "right")[int(3 * at / len(hours))], size=TEXT_POINTS - 1)
    label.set_bbox({"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0})
    off = (prices > canvas.axes.get_ylim()[1]).any(axis=0).sum()
    return f"; {counted(off, 'hour')} above the scale" if off else " across the buses"


def _units(panel: SubFigure, schemes: list[PlottedScheme], table: pd.DataFrame) -> tuple[Canvas, str, str]:
    canvas = Canvas(panel, "Units on and off")
    on = table.pivot(index="unit", columns=["day", "hour"], values="on").astype(int)
    switches = on.diff(axis=1).abs().sum(axis=1)
    is_cut = len(on) > _MOST_UNITS
    switches = switches[switches > 0] if is_cut and switches.any() else switches
    shown = on.loc[switches.nlargest(_MOST_UNITS).index]
    shown = shown.loc[shown.sum(axis=1).sort_values(ascending=False, kind="stable").index]
    at = canvas.rows([fitted(name, _LEFT_INCHES - 0.12) for name in shown.index])
    change = np.diff(shown, prepend=0, append=0)
    (row, start), (_, stop) = np.nonzero(change > 0), np.nonzero(change < 0)
    canvas.axes.hlines(at[row], start, stop, color=GREY, linewidth=9)
    which = f"{len(shown)} of {len(on):,} units, those that switch most; {on.all(axis=1).sum():,} never stop"
    return canvas, which if is_cut else "Bars are the hours on, as planned a day ahead", ""


def store_level(run: Run, name: str | None = None, *, panel: SubFigure | None = None) -> Figure:
    """A store's level against its day-ahead LMP, in its busiest week. By default the busiest store's."""
    if "storage" not in expect(Run, run).further:
        return Canvas(panel, "Level and price").blank("The market has no store.")
    name, hours = _busiest_days(run, "storage", name)
    canvas = Canvas(panel, f"Level and price: {fitted(name, TITLE_NAME_INCHES)}")
    level_mwh, answers = hours["level_mwh"], run.further.get("store_reserve")
    settled_mwh = None if answers is None else level_mwh + answers["drift_mwh"][hours.index]
    return _draw(
        canvas, run, hours, (level_mwh, "Level after the hour (MWh)"), (hours["price"], "Price"), settled_mwh
    )


def link_flow(run: Run, name: str | None = None, *, panel: SubFigure | None = None) -> Figure:
    """A link's flow against the price at its far end less that at its near end. By default the busiest link's."""
    if "links" not in expect(Run, run).further:
        return Canvas(panel, "Flow and prices").blank("The market has no link.")
    name, hours = _busiest_days(run, "links", name)
    canvas = Canvas(panel, f"Flow and prices: {fitted(name, TITLE_NAME_INCHES)}")
    flow_mw, gap = hours["forward_mw"] - hours["backward_mw"], hours["to_price"] - hours["from_price"]
    return _draw(canvas, run, hours, (flow_mw, "Sent forward (MW)"), (gap, "Price gap"))


def busiest(run: Run, key: str) -> pd.Index:
    """The stores or the links, by the energy that they move."""
    table = run.further[key]
    moved_mwh = table[_POWERS[key]].sum(axis=1).groupby(table["name"]).sum()
    return moved_mwh.round(3).sort_values(ascending=False, kind="stable").index


def _busiest_days(run: Run, key: str, name: str | None) -> tuple[str, pd.DataFrame]:
    """Its rows for the few days in a row on which it moves the most energy."""
    names = busiest(run, key)
    name = names[0] if name is None else name
    if name not in names:
        cause = f"there is no {_NOUNS[key]} called {quoted(name)}"
        raise InputError(cause, f"Choose from {listed(names, 5)}")
    hours = run.further[key][run.further[key]["name"] == name]
    by_day = hours[_POWERS[key]].sum(axis=1).groupby(hours["day"]).sum()
    count = min(_MOST_DAYS[key], len(by_day))
    first = int(np.convolve(by_day, np.ones(count), "valid").round(3).argmax())
    return name, hours[hours["day"].isin(by_day.index[first : first + count])]


def _draw(
    canvas: Canvas,
    run: Run,
    hours: pd.DataFrame,
    amount: tuple[pd.Series, str],
    price: tuple[pd.Series, str],
    settled: pd.Series | None = None,
) -> Figure:
    _, title, color = schemes_of(run)[0]
    edges, labels = np.arange(len(hours) + 1), run.days.loc[hours["day"].unique(), "label"]
    label = f"{amount[1].split()[0].lower()} (left)"
    canvas.axes.stairs(amount[0].round(3), edges, fill=True, color=color, alpha=0.5, label=label)
    if settled is not None:
        label = "with its answers" if run.options["draws"] == 1 else "with its mean answers"
        canvas.axes.stairs(settled.round(3), edges, baseline=None, color=color, linewidth=1.6, label=label)
    right = canvas.second_axis(f"{price[1]} ({PER_MWH})")
    right.stairs(price[0].round(2), edges, baseline=None, color=INK, linewidth=0.9)
    canvas.axes.plot([], [], color=INK, linewidth=0.9, label=f"{price[1].lower()} (right)")
    canvas.axes.set_xlim(0, len(hours))
    canvas.axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.2, 2, 3, 6, 10], integer=True))
    which = f"; its busiest {len(labels)} days of {len(run.days):,}" if len(labels) < len(run.days) else ""
    return canvas.finish(f"Under {title}{which}", f"Hours from the start of {labels.iloc[0]}", amount[1])
