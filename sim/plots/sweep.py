"""How cost follows the parameter of a sweep."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, SubFigure

from scenarios.names import listed
from scenarios.problems import InputError
from sim.plots.canvas import PER_DAY, Canvas, new_figure, widen_if_flat
from sim.plots.subjects import color_of
from sim.results.sweep import Sweep
from sim.schemes.interface import scheme_called


def sweep_costs(sweep: Sweep, *, panel: SubFigure | None = None) -> Figure:
    """Schemes differ far less than values do, so with several a second panel shows each over the cheapest."""
    if not isinstance(sweep, Sweep):
        raise InputError(f"this plot cannot show a {type(sweep).__name__}", "Pass the result of sweep")
    cost = sweep.summary["settled_cost"]
    if len(sweep.schemes) == 1:
        return _lines(sweep, cost.to_frame(sweep.scheme), panel, "Settled cost")
    whole, cost = panel or new_figure(2), cost.unstack()[sweep.schemes]
    left, right = np.asarray(whole.subfigures(1, 2))
    _lines(sweep, cost, left, "Settled cost")
    return _lines(sweep, cost.sub(cost.min(axis=1), axis=0), right, "Cost over the cheapest scheme")


def _lines(sweep: Sweep, cost: pd.DataFrame, panel: SubFigure | None, title: str) -> Figure:
    canvas = Canvas(panel, title)
    infeasible = sorted(map(float, sweep.infeasible))
    cost = cost.reindex(cost.index.union(infeasible)).sort_index()  # no line bridges an infeasible value
    for scheme, values in cost.items():
        canvas.axes.plot(
            values, "o-", markersize=4, color=color_of(scheme), label=scheme_called(scheme).title
        )
    canvas.axes.xaxis.set_major_formatter("{x:g}")
    widen_if_flat(canvas.axes.yaxis)
    gaps = f"Infeasible at {listed(sweep.infeasible, 4)}"
    note = gaps if infeasible else "A mean over the same draws at each value"
    is_factor = "." in sweep.parameter
    return canvas.finish(note, f"Factor on {sweep.parameter}" if is_factor else sweep.parameter, PER_DAY)
