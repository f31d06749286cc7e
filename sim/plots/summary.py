"""A comparison summed up in one picture."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure, SubFigure

from sim.plots.canvas import INK, PANEL_INCHES, PER_DAY, Canvas, new_figure
from sim.plots.money import balance
from sim.plots.subjects import expect, schemes_of, side_by_side
from sim.results.comparison import Comparison, runs_of, spreads_by_kind
from sim.results.display import NOBODY_AT_RISK
from sim.schemes.interface import Scheme
from sim.words import HALF_CENT, KINDS, capitalised, number


def overview(comparison: Comparison, *, panel: SubFigure | None = None) -> Figure:
    """Three panels: what each scheme costs, the administrator's running balance, and who carries the risk."""
    expect(Comparison, comparison)
    whole, plots = panel or new_figure(3 * PANEL_INCHES), (excess_cost, balance, risk_by_kind)
    for plot, part in zip(plots, np.asarray(whole.subfigures(1, len(plots))), strict=True):
        plot(comparison, panel=part)
    return whole.figure


def excess_cost(comparison: Comparison, *, panel: SubFigure | None = None) -> Figure:
    """Over perfect foresight in a replay, and otherwise over the cheapest scheme."""
    schemes, cost, base = schemes_of(comparison), comparison.overview["cost"], comparison.foresight_cost
    canvas = Canvas(panel, "Cost over the cheapest scheme" if base is None else "Cost over perfect foresight")
    whose = "The cheapest costs" if base is None else "Had the wind been known:"
    base = cost.min() if base is None else base
    is_share = base > HALF_CENT  # a share of a cost that is not positive would mislead
    excess = (cost - base).round(2) * (100 / base if is_share else 1)
    at = canvas.rows([_spelled_out(scheme.run.design) for scheme in schemes])
    bars = canvas.axes.barh(at, excess, 0.6, color=[scheme.color for scheme in schemes])
    canvas.label_bars(bars, (f"{number(value, 1)}%" if is_share else number(value) for value in excess))
    canvas.axes.axvline(0, color=INK, linewidth=0.7)
    canvas.axes.set_xlim(min(1.05 * excess.min(), 0), max(excess.max(), 0.1))
    canvas.leave_room()
    unit = "%" if is_share else PER_DAY
    return canvas.finish(f"{whose} {number(base, 0)} a day", f"Extra cost of serving the load ({unit})")


def _spelled_out(design: Scheme) -> str:
    return f"{capitalised(design.in_full)}\n({design.title})" if design.in_full else capitalised(design.title)


def risk_by_kind(comparison: Comparison, *, panel: SubFigure | None = None) -> Figure:
    canvas = Canvas(panel, "Who carries the wind's risk")
    spreads = spreads_by_kind(runs_of(comparison))
    if spreads.max(axis=None) <= HALF_CENT:
        return canvas.blank(NOBODY_AT_RISK)
    at = canvas.rows([capitalised(KINDS[kind]) for kind in spreads.index])
    for (_, label, color), offset, thickness in side_by_side(comparison):
        canvas.axes.barh(at + offset, spreads[label], thickness, color=color, label=label)
    return canvas.finish(
        "How far a day's profit strays from the plan", f"Standard deviations, summed ({PER_DAY})"
    )
