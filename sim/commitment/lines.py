"""The commitment's rows for the watched limits. Each joins in every hour in which it is nearly reached."""

import numpy as np
from pyomo.core import quicksum

from scenarios.arrays import Floats, Ints
from sim.commitment.model import CommitmentModel
from sim.commitment.program import MixedProgram
from sim.dayahead.limits import REACHED_MW, Limits, WatchList, ratings_mw

_NEARLY_FULL = 0.9


class CommitmentLimits(WatchList):
    """A row holds both directions, so a side is one of the winds. A stage is an hour."""

    def __init__(self, model: CommitmentModel, program: MixedProgram) -> None:
        super().__init__(model.window.grid.network)
        self._program, self._dispatches = program, list(model.m.wind.values())
        self._rating_mw = ratings_mw(model.day.lines).T
        self._exports = [program.columns(d.export_mw).reshape(-1, len(model.hours)) for d in self._dispatches]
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
        (limits, excess_mw), added = worst, []
        limit_mw = self._rating_mw[limits.rating]
        loop_flow_mw = limits.of(network.loop_flow_mw)[:, 0].tolist()
        is_near = np.isfinite(limit_mw) & (excess_mw >= (_NEARLY_FULL - 1) * limit_mw - REACHED_MW)
        factors, (at, wind, hour) = limits.shift_factors().tolist(), np.nonzero(is_near.swapaxes(0, 1))
        for k, w, t in zip(at.tolist(), wind.tolist(), hour.tolist(), strict=True):
            d, most_mw = self._dispatches[w], float(limit_mw[k, t])
            flow = quicksum(factor * d.export_mw[n, t] for n, factor in enumerate(factors[k]) if factor)
            added.append(d.line_limit.add((-most_mw, flow + loop_flow_mw[k], most_mw)))
        self.add(wind, limits.numbers[at], hour)
        self._program.add(added)
        return True
