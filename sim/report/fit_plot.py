"""Forecast errors against their fit: one row of three panels for each series."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtr

from scenarios.problems import InputError
from scenarios.wind.beta import beta_errors
from scenarios.wind.fit import BANDS, FarmFit

MOST_ROWS = 12
_STANDARDISED = "error less bias (sigmas)"
PLOT_SUFFIXES = (".png", ".svg", ".pdf")
MEASURED, FITTED, NORMAL, BETA = "#4878a8", "#d1495b", "#555555", "#2a9d6f"


def plot_fit(fits: Mapping[str, FarmFit], epsilon: float) -> Figure:
    shown = list(fits.items())[:MOST_ROWS]
    figure = Figure(figsize=(14, 3.8 * len(shown)), layout="constrained")
    for row, (name, fit) in zip(figure.subfigures(len(shown), squeeze=False)[:, 0], shown, strict=True):
        row.suptitle(name, fontweight="bold", parse_math=False)
        by_level, histogram, tails = row.subplots(1, 3)
        _draw_levels(by_level, fit, epsilon)
        _draw_histogram(histogram, fit)
        _draw_tails(tails, fit, epsilon)
        for axes in (by_level, histogram, tails):
            axes.legend(fontsize="small")
    if len(fits) > len(shown):
        figure.supxlabel(f"The first {len(shown)} of {len(fits)} series")
    return figure


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in PLOT_SUFFIXES:
        remedy = f"End its name in one of {', '.join(PLOT_SUFFIXES)}"
        raise InputError("a plot cannot be saved as this kind of file", remedy, str(path))


def save_plot(figure: Figure, path: Path) -> None:
    check_plot_path(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=110)
    except OSError as error:
        remedy = "Check the path and its permissions"
        raise InputError(f"the plot cannot be written: {error.strerror}", remedy, str(path)) from None


def _draw_levels(axes: Axes, fit: FarmFit, epsilon: float) -> None:
    record, levels = fit.record, fit.levels
    level = 100 * record.forecast_mw / np.where(record.capacity_mw > 0, record.capacity_mw, np.nan)
    opacity = float(np.clip(2000 / len(level), 0.05, 0.7))
    axes.scatter(level, record.error_mw, s=4, color=MEASURED, alpha=opacity, linewidths=0, rasterized=True)
    edges = np.linspace(0, 100, BANDS + 1)
    axes.stairs(levels.bias_mw, edges, baseline=None, color="black", label="bias")
    capacity_mw = np.full(1000, record.capacity_mw.max())
    given_mw = np.linspace(0, 1, len(capacity_mw)) * capacity_mw
    forecast_mw, sigma_mw = levels.apply(given_mw, capacity_mw)
    for name, style in _compared(fit):
        if name == "beta":
            shortfall_mw, surplus_mw = beta_errors(forecast_mw, sigma_mw, capacity_mw).margins_mw(epsilon)
        else:
            shortfall_mw = surplus_mw = np.minimum(
                sigma_mw * fit.shape(name).quantile(1 - epsilon), forecast_mw
            )
        margins_mw = forecast_mw - given_mw + [-shortfall_mw, surplus_mw]
        axes.plot(100 * given_mw / capacity_mw, margins_mw.T, **style)[1].set_label(
            "_both sides are one entry"
        )
    title = f"Errors, and margins as cleared at epsilon {epsilon:g}"
    axes.set(title=title, xlabel="forecast (% of capacity)", ylabel="measured - forecast (MW)")


def _compared(fit: FarmFit) -> list[tuple[str, dict[str, Any]]]:
    """The fitted distribution, with the normal for scale and the beta for skew."""
    fitted = (fit.distribution, {"color": FITTED, "label": f"{fit.distribution} (fitted)"})
    others = {"normal": {"color": NORMAL, "linestyle": "--"}, "beta": {"color": BETA, "linestyle": "-."}}
    return [
        fitted,
        *((name, style | {"label": name}) for name, style in others.items() if name != fit.distribution),
    ]


def _draw_histogram(axes: Axes, fit: FarmFit) -> None:
    edges = np.linspace(-4, 4, 49)
    share = np.histogram(fit.standardised, edges)[0] / len(fit.standardised)
    axes.stairs(share / np.diff(edges), edges, fill=True, color=MEASURED, alpha=0.6, label="measured")
    score = np.linspace(-6, 6, 2401)
    for name, style in _compared(fit):
        below = np.interp(edges, fit.quantile(name, ndtr(score)), ndtr(score))
        axes.plot((edges[1:] + edges[:-1]) / 2, np.diff(below) / np.diff(edges), **style)
    axes.set(title=f"Shape: skew {fit.standardised.skew():.2f}", xlabel=_STANDARDISED, ylabel="density")


def _draw_tails(axes: Axes, fit: FarmFit, epsilon: float) -> None:
    count = len(fit.standardised)
    below = np.arange(1, count + 1) / (count + 1)
    axes.plot(np.sort(fit.standardised), np.minimum(below, 1 - below), color=MEASURED, label="measured")
    tail = np.geomspace(1 / (count + 1), 0.5, 200)
    for name, style in _compared(fit):
        axes.plot(fit.quantile(name, np.append(tail, 1 - tail[::-1])), np.append(tail, tail[::-1]), **style)
    axes.axhline(epsilon, color="black", linewidth=0.6, linestyle=":", label="epsilon")
    title = "Tails: shortfalls left, surpluses right"
    axes.set(title=title, xlabel=_STANDARDISED, ylabel="share of points beyond", yscale="log")
