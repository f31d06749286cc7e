"""What a store or a link does, against the prices that move it."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from scenarios.names import listed, quoted
from scenarios.problems import InputError
from sim.plots.canvas import INK, PER_MWH, Canvas
from sim.plots.labels import TITLE_NAME_INCHES, fitted
from sim.plots.subjects import expect, schemes_of
from sim.results.run import Run

_MOST_DAYS = 3  # more would crowd the hours
_NOUNS = {"storage": "store", "links": "link"}
_POWERS = {"storage": ["charge_mw", "discharge_mw"], "links": ["forward_mw", "backward_mw"]}


def store_level(run: Run, name: str | None = None, *, panel: SubFigure | None = None) -> Figure:
    """A store's level against its bus's day-ahead price, on its busiest days. By default the busiest store's."""
    if "storage" not in expect(Run, run).further:
        return Canvas(panel, "Level and price").blank("The market has no store.")
    name, hours = _busiest_days(run, "storage", name)
    canvas = Canvas(panel, f"Level and price: {fitted(name, TITLE_NAME_INCHES)}")
    return _draw(
        canvas, run, hours, (hours["level_mwh"], "Level after the hour (MWh)"), (hours["price"], "Price")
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
        raise InputError(
            f"there is no {_NOUNS[key]} called {quoted(name)}", f"Choose from {listed(names, 5)}"
        )
    hours = run.further[key][run.further[key]["name"] == name]
    by_day = hours[_POWERS[key]].sum(axis=1).groupby(hours["day"]).sum()
    count = min(_MOST_DAYS, len(by_day))
    first = int(np.convolve(by_day, np.ones(count), "valid").round(3).argmax())
    return name, hours[hours["day"].isin(by_day.index[first : first + count])]


def _draw(
    canvas: Canvas, run: Run, hours: pd.DataFrame, amount: tuple[pd.Series, str], price: tuple[pd.Series, str]
) -> Figure:
    _, title, color = schemes_of(run)[0]
    edges, labels = np.arange(len(hours) + 1), run.days.loc[hours["day"].unique(), "label"]
    canvas.axes.stairs(
        amount[0].round(3),
        edges,
        fill=True,
        color=color,
        alpha=0.5,
        label=f"{amount[1].split()[0].lower()} (left)",
    )
    right = canvas.second_axis(f"{price[1]} ({PER_MWH})")
    right.stairs(price[0].round(2), edges, baseline=None, color=INK, linewidth=1.3)
    canvas.axes.plot([], [], color=INK, linewidth=1.3, label=f"{price[1].lower()} (right)")
    canvas.axes.set_xlim(0, len(hours))
    canvas.axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.2, 2, 3, 6, 10], integer=True))
    which = f"; its busiest {len(labels)} days of {len(run.days):,}" if len(labels) < len(run.days) else ""
    return canvas.finish(f"Under {title}{which}", f"Hours from the start of {labels.iloc[0]}", amount[1])
