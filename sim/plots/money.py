"""Who ends up with the money."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from sim.plots.canvas import BLUE, INK, MOST_ROWS, ORANGE, PER_DAY, Canvas
from sim.plots.labels import TEXT_POINTS, fitted
from sim.plots.subjects import (
    SPREADS_IN_BAND,
    Scheme,
    cut_note,
    expect,
    ledger_label,
    schemes_of,
    side_by_side,
)
from sim.results.comparison import Comparison
from sim.results.run import Run
from sim.words import HALF_CENT, number

_PROJECTED_DAYS = 30


def money_flow(result: Run | Comparison, *, panel: SubFigure | None = None) -> Figure:
    """What loads pay each day, and how it divides into production costs and profits."""
    canvas = Canvas(panel, "Where the loads' money goes")
    for (run, label, color), offset, thickness in side_by_side(result):
        flows = _flows(run)
        at = canvas.rows(list(flows.index)) + offset
        bars = canvas.axes.barh(at, flows, thickness, color=color, label=None if run is result else label)
        decimals = 0 if flows.abs().max() >= 100 else 2
        for bar, amount in zip(bars, flows, strict=True):
            middle = (max(amount, 0), bar.get_y() + thickness / 2)
            text = canvas.axes.annotate(number(amount, decimals), middle, (3, 0), textcoords="offset points")
            text.set(va="center", size=TEXT_POINTS - 1, color=INK)
    low, high = canvas.axes.get_xlim()
    canvas.axes.set_xlim(low, high + 0.3 * (high - low))  # room for the figures
    return canvas.finish("The first row is the sum of the others", f"Mean amount ({PER_DAY})")


def _flows(run: Run) -> pd.Series:
    profit = run.participants.groupby("kind")["empirical_mean"].sum()
    return pd.Series(
        {
            "Paid by loads": -profit["load"],
            "Production costs": -run.charges["production_cost"].sum(),
            "Generators' profit": profit.get("generator", 0.0),
            "Farms' profit": profit.get("renewable", 0.0),
            "Administrator": profit["administrator"],
        }
    ).round(2)


def balance(result: Run | Comparison, *, panel: SubFigure | None = None) -> Figure:
    """The administrator's running balance, in its predicted range. A single day is projected over a month."""
    canvas, schemes = Canvas(panel, "The administrator's running balance"), schemes_of(result)
    first = schemes[0].run
    is_projected = len(first.days) == 1 and not first.options["replay"]
    canvas.axes.axhline(0, color=INK, linewidth=0.7)
    for scheme in schemes:
        _draw_balance(canvas.axes, scheme, is_projected, f"{scheme.label} " if len(schemes) > 1 else "")
    canvas.axes.margins(x=0)
    if is_projected:
        note = f"By the formulas, were this day repeated {_PROJECTED_DAYS} times"
        canvas.axes.set_xticks(range(0, _PROJECTED_DAYS + 1, 10))
        return canvas.finish(note, "Days", "Balance (currency)")
    canvas.days(first.days["label"])
    ends = [number(scheme.run.days["administrator_balance"].iloc[-1], 0) for scheme in schemes]
    note = f"{'Ends' if first.options['draws'] == 1 else 'Its mean ends'} at {ends[0]}"
    note += f" (CCO) and {ends[1]} (SO)" if len(ends) > 1 else ""
    return canvas.finish(note, "End of day", "Balance (currency)")


def _draw_balance(axes: Axes, scheme: Scheme, is_projected: bool, prefix: str) -> None:
    run, _, color = scheme
    days = run.days.iloc[[0] * _PROJECTED_DAYS] if is_projected else run.days
    day = np.arange(_PROJECTED_DAYS + 1) if is_projected else np.append(days.index[0] - 1, days.index)
    expected = np.append(0, days["administrator_analytic_mean"].cumsum()).round(2)
    variance = np.append(0, (days["administrator_analytic_std"] ** 2).cumsum())
    reach = SPREADS_IN_BAND * np.sqrt(variance).round(2)
    if is_projected:
        axes.plot(day, expected, color=color, linewidth=1.8, label=f"{prefix}expected")
    else:
        label = ledger_label(run) if run.options["draws"] == 1 else "ledger's mean"
        settled = np.append(0, days["administrator_balance"]).round(2)
        axes.plot(day, settled, color=color, linewidth=1.8, label=prefix + label)
        axes.plot(
            day, expected, "--", color=color if prefix else INK, linewidth=0.9, label=f"{prefix}expected"
        )
    label = f"{prefix}expected ± {SPREADS_IN_BAND} spreads"
    axes.fill_between(day, expected - reach, expected + reach, color=color, alpha=0.2, lw=0, label=label)


def profit_differences(comparison: Comparison, *, panel: SubFigure | None = None) -> Figure:
    """Who gains from which scheme: the mean of CCO's profit less SO's in the same draw, with its 95% interval."""
    canvas, table = Canvas(panel, "Who gains from which market"), expect(Comparison, comparison).participants
    table = table[table["difference"].abs() > HALF_CENT]
    if table.empty:
        return canvas.blank("Everyone's mean profit is the same under CCO and SO.")
    shown = table.loc[table["difference"].abs().nlargest(MOST_ROWS).index]
    shown = shown.sort_values("difference", ascending=False, kind="stable")
    at, gap = canvas.rows([fitted(name) for name in shown.index]), shown["difference"].to_numpy()
    for rows, color, label in ((gap < 0, ORANGE, "better under SO"), (gap > 0, BLUE, "better under CCO")):
        if rows.any():
            canvas.axes.barh(at[rows], gap[rows], 0.65, color=color, label=label)
    canvas.axes.hlines(at, shown["difference_low"], shown["difference_high"], color=INK, linewidth=1.4)
    canvas.axes.axvline(0, color=INK, linewidth=0.7)
    note = cut_note(len(table), "largest differences", "Everyone whose mean profit differs")
    return canvas.finish(note, f"CCO less SO ({PER_DAY})")
