"""A comparison summed up in one picture."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure, SubFigure

from sim.plots.canvas import GREY, INK, PANEL_HEIGHT_INCHES, PANEL_INCHES, PER_DAY, RED, Canvas, new_figure
from sim.plots.labels import fitted
from sim.plots.money import balance
from sim.plots.subjects import expect, schemes_of, side_by_side
from sim.results.comparison import Comparison, runs_of, stds_by_kind
from sim.results.run import Run
from sim.words import HALF_CENT, KINDS, NOBODY_AT_RISK, capitalised, number

_SIDE_PAYMENTS = {"make_whole_paid": "uplift", "reserve_bill": "reserve"}


def overview(comparison: Comparison, *, panel: SubFigure | None = None) -> Figure:
    """What each scheme costs, the market operator's running balance, and who carries the risk.

    Where loads pay for uplift or held reserve, a fourth panel gives their bill.
    """
    has_bill = (expect(Comparison, comparison).overview[list(_SIDE_PAYMENTS)] > HALF_CENT).any(axis=None)
    plots = (excess_cost, *[loads_bill] * int(has_bill), balance, risk_by_kind)
    rows = 2 if has_bill and panel is None else 1
    whole = panel or new_figure(len(plots) // rows * PANEL_INCHES, rows * PANEL_HEIGHT_INCHES)
    for plot, part in zip(plots, np.asarray(whole.subfigures(rows, len(plots) // rows)).flat, strict=True):
        plot(comparison, panel=part)
    return whole.figure


def loads_bill(comparison: Comparison, *, panel: SubFigure | None = None) -> Figure:
    canvas, table = Canvas(panel, "What loads pay in all"), comparison.overview
    at, left = canvas.rows([capitalised(scheme.label) for scheme in schemes_of(comparison)]), 0.0
    parts = table[list(_SIDE_PAYMENTS)].rename(columns=_SIDE_PAYMENTS)
    parts.insert(0, "energy", table["load_payments"] - parts.sum(axis=1))
    for (label, amounts), color in zip(parts.round(2).items(), (GREY, RED, INK), strict=True):
        canvas.axes.barh(at, amounts, 0.6, left=left, color=color, label=label)
        left = left + amounts.clip(lower=0)
    ends = canvas.axes.barh(at, left, 0.6, fill=False, linewidth=0)
    canvas.label_bars(ends, (number(amount, 0) for amount in table["load_payments"]))
    canvas.leave_room()
    return canvas.finish("With uplift and held reserve", f"Mean payment ({PER_DAY})")


def excess_cost(comparison: Comparison, *, panel: SubFigure | None = None) -> Figure:
    """Over perfect foresight in a replay, and otherwise over the cheapest scheme."""
    schemes, cost, base = schemes_of(comparison), comparison.overview["cost"], comparison.foresight_cost
    base = None if comparison.has_several_markets else base  # each has its own
    canvas = Canvas(
        panel, f"Cost over the cheapest {comparison.label}" if base is None else "Cost over perfect foresight"
    )
    whose = "The cheapest costs" if base is None else "Had the wind been known:"
    base = cost.min() if base is None else base
    is_share = base > HALF_CENT  # a share of a cost that is not positive would mislead
    excess = (cost - base).round(2) * (100 / base if is_share else 1)
    at = canvas.rows([_spelled_out(scheme.run) for scheme in schemes])
    bars = canvas.axes.barh(at, excess, 0.6, color=[scheme.color for scheme in schemes])
    canvas.label_bars(bars, (f"{number(value, 1)}%" if is_share else number(value) for value in excess))
    canvas.axes.axvline(0, color=INK, linewidth=0.7)
    canvas.axes.set_xlim(min(1.05 * excess.min(), 0), max(excess.max(), 0.1))
    canvas.leave_room()
    unit = "%" if is_share else PER_DAY
    return canvas.finish(f"{whose} {number(base, 0)} a day", f"Extra cost of serving the load ({unit})")


def _spelled_out(run: Run) -> str:
    if run.options["markets"]:
        return fitted(run.title)
    design = run.design
    return f"{capitalised(design.in_full)}\n({design.title})" if design.in_full else capitalised(design.title)


def risk_by_kind(comparison: Comparison, *, panel: SubFigure | None = None) -> Figure:
    canvas = Canvas(panel, "Who carries the wind's risk")
    stds = stds_by_kind(runs_of(comparison))
    if stds.max(axis=None) <= HALF_CENT:
        return canvas.blank(NOBODY_AT_RISK)
    at = canvas.rows([capitalised(KINDS[kind]) for kind in stds.index])
    for (_, label, color), offset, thickness in side_by_side(comparison):
        canvas.axes.barh(at + offset, stds[label], thickness, color=color, label=label)
    return canvas.finish(
        "How far a day's profit strays from the plan", f"Standard deviations, summed ({PER_DAY})"
    )
