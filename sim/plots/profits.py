"""How far profits move with the wind, and whose."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, SubFigure
from scipy.special import ndtr

from scenarios.arrays import Floats
from scenarios.market.schema import ADMINISTRATOR
from sim.plots.canvas import GREY, INK, MOST_ROWS, PER_DAY, Canvas
from sim.plots.labels import TITLE_NAME_INCHES, fitted
from sim.plots.subjects import (
    STDS_IN_BAND,
    at_risk,
    cut_note,
    expect,
    naming_fuels,
    participant,
    schemes_of,
    side_by_side,
)
from sim.results.comparison import Comparison
from sim.results.run import Run, by_plant
from sim.words import HALF_CENT, NOBODY_AT_RISK, counted, number, percent


@naming_fuels
def risk(result: Run | Comparison, *, panel: SubFigure | None = None) -> Figure:
    """The standard deviation of daily profit where it is widest: against the prediction, or under each scheme."""
    tables = {scheme.run: by_plant(scheme.run) for scheme in schemes_of(result)}
    canvas, names = Canvas(panel, "Who carries the risk"), at_risk(*tables.values())
    if names.empty:
        return canvas.blank(NOBODY_AT_RISK)
    shown = names[:MOST_ROWS]
    at = canvas.rows([fitted(name) for name in shown])
    for (run, label, color), offset, thickness in side_by_side(result):
        std = tables[run]["empirical_std"].reindex(shown, fill_value=0.0)
        canvas.axes.barh(
            at + offset, std, thickness, color=color, label="settled" if run is result else label
        )
    if isinstance(result, Run) and result.design.has_formulas:
        formula = tables[result].loc[shown, "analytic_std"]
        canvas.axes.plot(formula, at, "D", markersize=5, color=INK, mec="white", mew=0.7, label="predicted")
    whole = f"{len(names):,} of {counted(len(tables[run]), 'participant')} exposed to the wind"
    return canvas.finish(
        cut_note(len(names), "most at risk", whole), f"Standard deviation of profit ({PER_DAY})"
    )


def profit_distribution(run: Run, name: str = ADMINISTRATOR, *, panel: SubFigure | None = None) -> Figure:
    """A histogram of one participant's daily profit, under the normal curve of each day's mean and variance."""
    row = participant(expect(Run, run), name)
    canvas = Canvas(panel, f"Daily profit: {fitted(name, TITLE_NAME_INCHES)}")
    quantiles, days = (table[table["name"] == name] for table in (run.quantiles, run.daily))
    if quantiles.empty:
        return canvas.blank(f"It was {number(row['empirical_mean'])} in every draw.")
    profit, count = quantiles["profit"], len(days) * run.options["draws"]
    bins = int(np.clip(np.sqrt(count), 6, 36))
    edges, width = np.linspace(profit.min(), profit.max(), bins + 1, retstep=True)
    below = np.concatenate([[0], np.interp(edges[1:-1], profit, quantiles["share"]), [1]])
    color = schemes_of(run)[0].color
    canvas.axes.stairs(100 * np.diff(below), edges, fill=True, color=color, alpha=0.55, label="settled")
    if run.design.has_formulas:
        middle = np.linspace(edges[0] - width, edges[-1] + width, 160)
        share = _normal_share_below(middle + width / 2, days) - _normal_share_below(middle - width / 2, days)
        label = "predicted, if normal" if len(days) == 1 else "predicted, if each day is normal"
        canvas.axes.plot(middle, 100 * share, color=INK, linewidth=1.4, label=label)
    canvas.axes.set_ylim(bottom=0)
    sample = counted(count, "day" if run.options["replay"] else "simulated day")
    losses = f"a loss on {percent(row['loss_probability'])}"
    if row["kind"] == "load":
        losses = "a load's profit is minus its bill"
    return canvas.finish(f"{sample}; {losses}", f"Profit ({PER_DAY})", "Days in each bin (%)")


def _normal_share_below(profit: Floats, days: pd.DataFrame) -> Floats:
    std = days["analytic_std"].to_numpy().clip(HALF_CENT)
    return ndtr((profit[:, None] - days["analytic_mean"].to_numpy()) / std).mean(axis=1)


def daily_profit(run: Run, name: str = ADMINISTRATOR, *, panel: SubFigure | None = None) -> Figure:
    """One participant's profit day by day, against the range predicted for it. Made for a replay."""
    participant(expect(Run, run), name)
    canvas = Canvas(panel, f"Day by day: {fitted(name, TITLE_NAME_INCHES)}")
    days = run.daily[run.daily["name"] == name]
    day, predicted, settled = (days[key].to_numpy() for key in ("day", "analytic_mean", "empirical_mean"))
    half_width = STDS_IN_BAND * days["analytic_std"].to_numpy()
    axes, size = canvas.axes, float(np.clip(30 / np.sqrt(len(days)), 2, 5))
    band = f"± {STDS_IN_BAND} std dev"
    lows, highs = predicted - half_width, predicted + half_width
    if run.design.has_formulas:
        axes.vlines(day, lows, highs, color=GREY, alpha=0.35, linewidth=min(170 / len(days), 6), label=band)
        axes.plot(day, predicted, "_", markersize=1.2 * size, color=INK, label="predicted")
    is_single = run.options["draws"] == 1
    label = "settled" if is_single else "settled mean"
    axes.plot(day, settled, "o", markersize=size, mew=0, color=schemes_of(run)[0].color, label=label)
    canvas.days(run.days["label"])
    outside = np.count_nonzero(np.abs(settled - predicted) > half_width + HALF_CENT)
    note = f"Outside the predicted range on {outside:,} of {counted(len(days), 'day')}"
    note = note if is_single else "The range is that of a single draw"
    note = note if run.design.has_formulas else "No formula predicts it"
    return canvas.finish(note, "Day", f"Profit ({PER_DAY})")


@naming_fuels
def paired_profits(
    comparison: Comparison, name: str = ADMINISTRATOR, *, panel: SubFigure | None = None
) -> Figure:
    """One participant's profit under each scheme in each draw that the comparison keeps, against its wind."""
    participant(expect(Comparison, comparison), name)
    canvas = Canvas(panel, f"Draw by draw: {fitted(name, TITLE_NAME_INCHES)}")
    draws, row = comparison.draws[comparison.draws["name"] == name], comparison.participants.loc[name]
    size = float(np.clip(50 / np.sqrt(len(draws)), 2.5, 6))
    schemes = schemes_of(comparison)
    for run, label, color in schemes:
        profit = draws[f"{run.column}_profit"].round(2)  # or the axis would magnify the ledger's rounding
        canvas.axes.plot(draws["wind_mwh"], profit, "o", markersize=size, mew=0, alpha=0.5, color=color)
        canvas.axes.plot([], [], "o", color=color, label=label)
    if len(schemes) == 2:
        one, other = (f"{label} in {percent(row[f'{run.column}_pays_more'])}" for run, label, _ in schemes)
        note = f"Better under {one} of draws, {other}"
    else:
        best = max(schemes, key=lambda scheme: row[f"{scheme.run.column}_mean"])
        note = f"On average best off under {best.label}"
    return canvas.finish(note, "Wind available (MWh per day)", f"Profit ({PER_DAY})")
