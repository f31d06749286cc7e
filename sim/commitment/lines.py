"""The commitment's rows for the watched limits. Each joins in every hour in which it is nearly reached."""

import numpy as np
from pyomo.core import ConcreteModel

from scenarios.arrays import Floats, Ints
from sim.commitment.program import MixedProgram
from sim.commitment.window import Window
from sim.dayahead.limits import REACHED_MW, Limits, WatchList, ratings_mw

_NEARLY_FULL = 0.9


class CommitmentLimits(WatchList):
    """A row holds both directions, so a side is one of the winds. A stage is an hour."""

    def __init__(self, window: Window, m: ConcreteModel, program: MixedProgram) -> None:
        super().__init__(window.grid.network)
        self._lp, self._rating_mw = program.lp, ratings_mw(window.day.lines).T
        self._exports = [program.columns(d.export_mw).reshape(-1, len(window.hours)) for d in m.wind.values()]
        self.only_after_a_loss: Ints | None = None  # a diagnosis ignores all such limits but these

    def watch(self, values: Floats, above_mw: float = REACHED_MW) -> bool:
        """Add limits that this solution exceeds. Say if there were any."""
        network, only = self._network, self.only_after_a_loss
        flows_mw = [network.flow_mw(values[columns]) for columns in self._exports]

        def loading_mw(limits: Limits) -> Floats:
            counts = True if only is None else ((limits.lost < 0) | np.isin(limits.numbers, only))[:, None]
            return np.abs([limits.of(flow_mw) for flow_mw in flows_mw]) * counts

        if (worst := self.worst(loading_mw, self._rating_mw, above_mw)) is None:
            return False
        limits, excess_mw = worst
        limit_mw = self._rating_mw[limits.rating]
        is_near = np.isfinite(limit_mw) & (excess_mw >= (_NEARLY_FULL - 1) * limit_mw - REACHED_MW)
        factors, (at, wind, hour) = limits.shift_factors(), np.nonzero(is_near.swapaxes(0, 1))
        flows = [[(self._exports[w][:, t], factors[k])] for k, w, t in zip(at, wind, hour, strict=True)]
        most_mw, loop_flow_mw = limit_mw[at, hour], limits.of(network.loop_flow_mw)[at, 0]
        self._lp.add_rows_of_terms(flows, -most_mw - loop_flow_mw, most_mw - loop_flow_mw)
        self.add(wind, limits.numbers[at], hour)
        return True
