"""A first basis for an hour under system balancing. It decides nothing.

Each bus is asked for a trace of margin. That prices margin at what it would cost there, which keeps the (bus, farm)
pairs of dear buses from waking.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from sim.dayahead.lines import REACHED_MW
from sim.dayahead.staged import StagedProgram
from sim.lp.activity import ACTIVITY
from sim.lp.estimate import Estimate
from sim.lp.highs import NoSolutionError, RoundingError, Solution
from sim.lp.sifting import Sifting
from sim.lp.working_set import WorkingSet

_PROBE_MW = 1e-4
_MOST_STEPS = 150
_FIRST_LOOK, _LAST_BARRIER = (
    1.0,
    1e-8,
)  # the barriers at which flows begin to mean something, and at which to stop
_NEARLY_FULL = 0.01  # of a line's limit


class HeadStart:
    def __init__(self, stages: StagedProgram, hour: Hour) -> None:
        self._stages, units, loads = stages, hour.generators, hour.loads
        room_mw = np.minimum(np.maximum(units.up_mw, units.down_mw), units.capacity_mw - units.min_mw)
        self._flexible = np.unique(units.bus[room_mw > 10 * _PROBE_MW])
        self._able = np.append(self._flexible, loads.bus[loads.demand_mw > 10 * _PROBE_MW])

    def find(self, margin_mw: Floats) -> None:
        stages, engine = self._stages, self._stages.lp.engine
        with suppress(NoSolutionError, RoundingError, np.linalg.LinAlgError):  # the real solve is then slower
            if isinstance(engine, Sifting):
                self._answered_locally(engine)
            elif isinstance(engine, WorkingSet):
                engine.forget_basis()
                while stages.lines.watch(local := self._answered_locally(engine), -REACHED_MW):
                    pass
                self._estimate(engine, self._sources(local), margin_mw)

    def _answered_locally(self, engine: Sifting | WorkingSet) -> Solution:
        lp = self._stages.lp
        self._probe()
        return engine.solve(lp.cost, lp.lower, lp.upper, wake=False)

    def _probe(self) -> None:
        stages = self._stages
        stages.reset()
        rows = stages.duals_at("bus_margin")[np.isin(stages.program.rows["bus_margin"].keys, self._able)]
        stages.lp.lower[rows] = stages.lp.upper[rows] = _PROBE_MW

    def _sources(self, local: Solution) -> Ints:
        """The buses that are likely to answer: those with reserves, and those where curtailment is near."""
        stages = self._stages
        kappa = local.duals[stages.duals_at("bus_margin")[:, 0]]
        is_cheap = WorkingSet.is_near(kappa, stages.lp.cost)
        return np.union1d(
            self._flexible, np.intersect1d(stages.program.rows["bus_margin"].keys[is_cheap], self._able)
        )

    def _estimate(self, engine: WorkingSet, sources: Ints, margin_mw: Floats) -> None:
        """Follow an interior point to the optimum, and watch the lines that it overloads on the way."""
        lp, estimate, next_look, has_grown = self._stages.lp, None, _FIRST_LOOK, True
        for _ in range(_MOST_STEPS if len(sources) else 0):
            if estimate is None or has_grown:
                self._probe()
                bounds, has_grown = np.array([lp.lower, lp.upper]), False
                estimate = Estimate(engine, lp.cost, bounds, sources, margin_mw, estimate)
            point = estimate.point
            with np.errstate(all="ignore"):
                point.advance()
            ACTIVITY.solves += 1
            if not np.isfinite(point.barrier):
                return
            if point.barrier < next_look and point.infeasibility < 1:
                next_look = point.barrier / 3
                has_grown = self._stages.lines.watch_nearly_full(estimate.solution(), _NEARLY_FULL)
            if point.barrier < _LAST_BARRIER and not has_grown:
                estimate.hand_over()
                return
