"""Line limits in shift-factor form. Few ever bind, so each joins the program only once it is nearly reached."""

from __future__ import annotations

import numpy as np
from pyomo.core import quicksum

from scenarios.arrays import Flags, Floats
from sim.commitment.model import CommitmentModel
from sim.commitment.program import MixedProgram
from sim.dayahead.lines import REACHED_MW, worst_lines

_NEARLY_FULL = 0.9


class WatchedLines:
    def __init__(self, model: CommitmentModel, program: MixedProgram) -> None:
        self._program, self._network = program, model.window.grid.network
        self._dispatches = list(model.m.wind.values())
        self._limit_mw = model.day.lines.limit_mw.T
        self._exports = [program.columns(d.export_mw).reshape(-1, len(model.hours)) for d in self._dispatches]
        self._is_watched = np.zeros((len(self._dispatches), *self._limit_mw.shape), bool)

    def flow_mw(self, values: Floats) -> Floats:
        """As wind x line x hour."""
        return np.array([self._network.flow_mw(values[columns]) for columns in self._exports])

    def watch(self, values: Floats, above_mw: float = REACHED_MW) -> bool:
        """Add the lines that this solution overloads, in each hour that it nearly fills them. Say if there were any."""
        flow_mw = np.abs(self.flow_mw(values))
        excess_mw = np.where(self._is_watched, -np.inf, flow_mw - self._limit_mw)
        is_worst = worst_lines(excess_mw, self._limit_mw, above_mw)
        if is_worst.any():
            self._add(is_worst[:, None] & (flow_mw >= _NEARLY_FULL * self._limit_mw - REACHED_MW))
        return bool(is_worst.any())

    def _add(self, is_wanted: Flags) -> None:
        is_new, added = is_wanted & ~self._is_watched, []
        self._is_watched |= is_new
        lines = np.flatnonzero(is_new.any(axis=(0, 2)))
        for line, factors in zip(lines, self._network.shift_factors(lines).tolist(), strict=True):
            loop_flow_mw = float(self._network.loop_flow_mw[line, 0])
            for w, t in np.argwhere(is_new[:, line]).tolist():
                d, limit_mw = self._dispatches[w], float(self._limit_mw[line, t])
                flow = quicksum(factor * d.export_mw[n, t] for n, factor in enumerate(factors) if factor)
                added.append(d.line_limit.add((-limit_mw, flow + loop_flow_mw, limit_mw)))
        self._program.add(added)
