"""A first basis for an hour under system balancing. It decides nothing.

Each bus is asked for a trace of margin. That prices margin at what it would cost there, which keeps the (bus, farm)
pairs of dear buses from waking. A large program goes on from there to an interior point near the optimum.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from threadpoolctl import threadpool_limits

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from sim.dayahead.lines import REACHED_MW
from sim.dayahead.staged import StagedProgram
from sim.lp.activity import ACTIVITY
from sim.lp.highs import NoSolutionError, RoundingError, Solution
from sim.lp.large.crossover import Corner, NearOptimum, cross_over, grown
from sim.lp.large.estimate import Estimate
from sim.lp.large.working_set import WorkingSet
from sim.lp.sifting import Sifting

_PROBE_MW = 1e-4
_MOST_STEPS = 120
# The barriers at which an interior point's flows mean something, at which it is of use, and at which it stops.
_FIRST_LOOK, _USABLE_BARRIER, _LAST_BARRIER = 1.0, 1e-5, 1e-8
_EARLIER_RULES = 100  # their weight against the last tie rule
_NEARLY_FULL = 0.01  # of a line's limit


class HeadStart:
    def __init__(self, staged: StagedProgram, hour: Hour) -> None:
        self._staged, units, loads = staged, hour.generators, hour.loads
        room_mw = np.minimum(np.maximum(units.up_mw, units.down_mw), units.capacity_mw - units.min_mw)
        self._flexible = np.unique(units.bus[room_mw > 10 * _PROBE_MW])
        self._able = np.append(self._flexible, loads.bus[loads.demand_mw > 10 * _PROBE_MW])

    def find(self, margin_mw: Floats) -> None:
        staged, engine = self._staged, self._staged.lp.engine
        with suppress(NoSolutionError, RoundingError, np.linalg.LinAlgError):  # the real solve is then slower
            if isinstance(engine, Sifting):
                self._answered_locally(engine)
            elif isinstance(engine, WorkingSet):
                engine.forget_basis()
                while staged.lines.watch(local := self._answered_locally(engine), -REACHED_MW):
                    pass
                with threadpool_limits(1):  # the blocks are small, and rounding must not depend on the cores
                    if near := self._estimate(engine, self._sources(local), margin_mw):
                        self._cross_over(engine, near, margin_mw)

    def _answered_locally(self, engine: Sifting | WorkingSet) -> Solution:
        cost, (lower, upper) = self._probe()
        return engine.solve(cost, lower, upper, wake=False)

    def _probe(self) -> tuple[Floats, Floats]:
        """The costs and bounds, with a trace of margin asked of each bus."""
        staged = self._staged
        staged.reset()
        rows = staged.duals_at("bus_margin")[np.isin(staged.program.rows["bus_margin"].keys, self._able)]
        staged.lp.lower[rows] = staged.lp.upper[rows] = _PROBE_MW
        return staged.lp.cost, np.array([staged.lp.lower, staged.lp.upper])

    def _sources(self, local: Solution) -> Ints:
        """The buses that are likely to answer: those with reserves, and those where curtailment is near."""
        staged = self._staged
        kappa = local.duals[staged.duals_at("bus_margin")[:, 0]]
        is_cheap = WorkingSet.is_near(kappa, staged.lp.cost)
        return np.union1d(
            self._flexible, np.intersect1d(staged.program.rows["bus_margin"].keys[is_cheap], self._able)
        )

    def _estimate(self, engine: WorkingSet, sources: Ints, margin_mw: Floats) -> NearOptimum | None:
        estimate = None
        while len(sources):
            estimate = Estimate(engine, *self._probe(), sources, margin_mw, estimate)
            if self._ends(estimate, _FIRST_LOOK, _LAST_BARRIER, _NEARLY_FULL):
                return estimate.near_optimum() if estimate.point.barrier < _USABLE_BARRIER else None
        return None

    def _cross_over(self, engine: WorkingSet, near: NearOptimum, margin_mw: Floats) -> None:
        """Start at the optimum that the tie rules are likely to choose."""
        *earlier, last = (goal.weights for goal in self._staged.tie_breakers)
        while True:
            (cost, bounds), near = self._probe(), grown(near, engine.matrix)
            corner = Corner(near, engine, last + _EARLIER_RULES * sum(earlier), bounds, margin_mw)
            if self._ends(corner, _FIRST_LOOK / 10, _LAST_BARRIER / 10, 5 * _NEARLY_FULL):
                start = corner.near_optimum() if corner.point.barrier < _USABLE_BARRIER else near
                return cross_over(start, engine, cost, bounds, is_tied=near.is_inside)

    def _ends(self, path: Estimate | Corner, next_look: float, barrier: float, nearly_full: float) -> bool:
        """Follow an interior point as far toward this barrier as it goes, unless it finds more lines to watch."""
        point = path.point
        for _ in range(_MOST_STEPS):
            ACTIVITY.solves += 1
            if point.barrier <= barrier or not point.advance():
                break
            if point.barrier <= max(next_look, barrier) and point.infeasibility < 1:
                next_look = point.barrier / 3
                if self._staged.lines.watch_nearly_full(path.solution(), nearly_full):
                    return False
        return True
