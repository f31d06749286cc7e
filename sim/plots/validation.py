"""Do the formulas and the chance constraints hold?"""

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from scenarios.names import quoted
from scenarios.problems import InputError
from sim.plots.canvas import BLUE, GREY, INK, MOST_ROWS, ORANGE, RED, Canvas
from sim.plots.labels import fitted
from sim.plots.subjects import at_risk, cut_note, expect, naming_fuels, no_formulas
from sim.results.run import Run
from sim.words import HALF_CENT, NOBODY_AT_RISK, counted, worded

_TITLES = {"mean": "Mean: settled against predicted", "std": "Std dev: settled against predicted"}
_SMALLEST_GAP_PERCENT = 1e-3  # a logarithmic axis has no zero


@naming_fuels
def agreement(
    run: Run, statistic: Literal["mean", "std"] = "mean", *, panel: SubFigure | None = None
) -> Figure:
    """The settled mean or standard deviation less the predicted, with its interval. Failed accounts come first."""
    if statistic not in _TITLES:
        raise InputError(f"the statistic is {quoted(statistic)}", "Choose mean or std")
    canvas = Canvas(panel, _TITLES[statistic])
    if not expect(Run, run).design.has_formulas:
        return canvas.blank(no_formulas(run))
    accounts = pd.concat([run.participants, run.owners])
    failed = accounts[~accounts["valid"].fillna(True)]
    table = pd.concat(
        [failed, run.participants.loc[at_risk(run.participants).difference(failed.index, sort=False)]]
    )
    table = table[~table["kind"].isin(run.design.unjudged_kinds)]
    table = table if run.valid is None else table[table["valid"].notna()]
    if table.empty:
        return canvas.blank(NOBODY_AT_RISK)
    shown = table.iloc[:MOST_ROWS]
    std = (
        shown["analytic_std"].where(shown["analytic_std"] > HALF_CENT, shown["empirical_std"]).clip(HALF_CENT)
    )
    gap, low, high = (
        (100 * (shown[key] - shown[f"analytic_{statistic}"]) / std).to_numpy()
        for key in (f"empirical_{statistic}", f"{statistic}_low", f"{statistic}_high")
    )
    at = canvas.rows([fitted(name) for name in shown.index])
    misses = ((low > 0) | (high < 0)) & (at < len(failed))
    canvas.axes.axvline(0, color=INK, linewidth=1.2, label="predicted")
    for rows, color, label in ((~misses, BLUE, "settled, with interval"), (misses, RED, "disagrees")):
        if rows.any():
            half_width = [(gap - low)[rows], (high - gap)[rows]]
            canvas.axes.errorbar(
                gap[rows], at[rows], xerr=half_width, fmt="o", ms=5, color=color, label=label
            )
    which = "that failed or vary most" if len(failed) else "most at risk"
    note = cut_note(len(table), which, "Everyone whose profit moves with the wind")
    return canvas.finish(note, "Settled less predicted (% of the std dev)")


@naming_fuels
def convergence(run: Run, *, panel: SubFigure | None = None) -> Figure:
    """How the widest gap between settled and predicted figures shrinks as draws are added."""
    canvas, table = Canvas(panel, "Convergence with more draws"), expect(Run, run).convergence
    if not run.design.has_formulas:
        return canvas.blank(no_formulas(run))
    if table.empty:
        return canvas.blank(NOBODY_AT_RISK)
    if run.options["draws"] == 1:
        return canvas.blank("One draw a day cannot show convergence.")
    axes, formulas = canvas.axes, run.participants.loc[table["name"].astype(str)]
    std = formulas["analytic_std"].to_numpy()
    for key, color, label in (("mean", BLUE, "means"), ("std", ORANGE, "std devs")):
        gap = 100 * (table[key] - formulas[f"analytic_{key}"].to_numpy()).abs() / std
        widest = gap.groupby(table["draws"]).max().clip(lower=_SMALLEST_GAP_PERCENT)
        axes.plot(widest.index, widest, "o-", markersize=3.5, color=color, label=label)
    draws = np.array([1, run.options["draws"]])
    error = 100 / np.sqrt(draws * len(run.days))
    axes.plot(draws, error, "--", color=GREY, linewidth=1, label="a mean's standard error")
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1,) if high / low > 150 else (1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.7g}"))
        axis.set_minor_locator(NullLocator())
    note = f"The widest gap among {counted(table['name'].nunique(), 'participant')} at risk"
    return canvas.finish(note, "Draws of each day", "Gap (% of the std dev)")


@naming_fuels
def violations(run: Run, *, panel: SubFigure | None = None) -> Figure:
    """How often the most exposed limits were crossed, against epsilon. Those above it come first."""
    canvas, table = Canvas(panel, "Limits crossed, against epsilon"), expect(Run, run).violations
    if table.empty:
        return canvas.blank("No limit moves with the wind.")
    # A limit that was seldom exposed can have a higher rate by chance, and must not hide a real breach.
    shown = table.sort_values("above_epsilon", ascending=False, kind="stable").iloc[:MOST_ROWS]
    epsilon = run.settings["epsilon"]
    words = {"_": " ", "curtailment": "shed", "spill": worded("curtailed wind")}
    limits = shown["limit"].replace(words, regex=True)
    at = canvas.rows(
        [f"{fitted(name, 1.1)}: {limit}" for name, limit in zip(shown["name"], limits, strict=True)]
    )
    above, rate = shown["above_epsilon"].to_numpy(), 100 * shown["rate"].to_numpy()
    canvas.axes.axvline(100 * epsilon, color=INK, linewidth=1.2, label=f"epsilon, {100 * epsilon:g}%")
    within = "within it" if run.options["replay"] else "within chance"
    for rows, color, label in ((~above, BLUE, within), (above, RED, "above it")):
        if rows.any():
            canvas.axes.barh(at[rows], rate[rows], 0.65, color=color, label=label)
    canvas.axes.set_xlim(0, 1.15 * max(rate.max(), 100 * epsilon))
    which = "worst limits and margins" if above.any() else "limits and margins crossed most"
    note = cut_note(len(table), which, "Every limit that moves with the wind")
    return canvas.finish(note, "Crossed (% of intervals)")
