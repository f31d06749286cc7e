"""Solve a window's program to a proved gap. HiGHS does the searching, and no clock decides when it stops."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC

from scenarios.arrays import Floats
from scenarios.problems import GridsettleError
from sim.commitment.lines import LineLimits
from sim.commitment.model import CommitmentModel
from sim.commitment.program import MixedProgram
from sim.commitment.window import Window
from sim.lp.highs import NoSolutionError, Solution

MOST_NODES = 10_000
# In a neighbourhood only a solution is wanted, so few cuts are kept.
_BRIEF_SEARCH = {"mip_max_nodes": 200, "mip_pool_soft_limit": 1, "mip_lp_age_limit": 2}
_WHOLE = 1e-6  # nearer than this to an integer
_ROUNDING = 1e-9


class Found(NamedTuple):
    values: Floats
    gap: float


class Search:
    def __init__(self, window: Window, for_prices: bool = False) -> None:
        with PauseGC():
            self.model = CommitmentModel(window, for_prices)
            self.program = program = MixedProgram(self.model.m)
        self.lines = LineLimits(self.model, program)
        self._whole = program.lower[program.integers], program.upper[program.integers]

    def relaxation(self) -> Solution:
        return self._dispatch(*self._whole)

    def solve(self, gap: float) -> Found | None:
        """The best commitment that was found, at its cheapest dispatch. None if there is none."""
        program = self.program
        try:
            relaxed = self.relaxation().values
        except NoSolutionError:
            return None
        bound, best, cost = program.cost(relaxed), None, np.inf
        if not len(program.integers):
            return Found(relaxed, 0.0)
        for lower, upper, is_whole in self._neighbourhoods(relaxed[program.integers]):
            while True:
                limits = {"mip_rel_gap": gap, "mip_max_nodes": MOST_NODES}
                if not is_whole:
                    limits = {"mip_rel_gap": gap / 2, **_BRIEF_SEARCH}
                found = program.branch(
                    lower, upper, best, objective_target=bound + gap * abs(bound), **limits
                )
                bound = max(bound, found.bound) if is_whole else bound
                if found.values is None:
                    break
                overloads = self.lines.watch(found.values)
                counts = found.values[program.integers].round()
                with suppress(NoSolutionError):
                    held = self._dispatch(counts, counts).values
                    if program.cost(held) < cost:
                        best, cost = held[: len(program.lower)], program.cost(held)
                if best is not None and _gap(cost, bound) <= gap:
                    return Found(best, _gap(cost, bound))
                if not overloads:
                    break
        if best is None and bound < np.inf:
            raise GridsettleError(
                f"No commitment was found for {self.model.day.label} in {MOST_NODES:,} nodes of search, nor was it "
                "shown that none exists. Add a flexible generator, or give each requirement a finite shortage_cost."
            )
        return None if best is None else Found(best, _gap(cost, bound))

    def _dispatch(self, lower: Floats, upper: Floats) -> Solution:
        solution = self.program.relax(lower, upper)
        while self.lines.watch(solution.values):
            solution = self.program.relax(lower, upper)
        return solution

    def _neighbourhoods(self, relaxed: Floats) -> Iterator[tuple[Floats, Floats, bool]]:
        """Ever wider bounds on the integers. A fleet is either free, or kept as the relaxation has it.

        First those are free that have a fraction in some hour, then also those that start or stop, and then all.
        """
        by_fleet = relaxed.reshape(-1, len(self.model.hours))
        has_fraction = (np.abs(by_fleet - by_fleet.round()) > _WHOLE).any(axis=1)
        moves = has_fraction | (np.ptp(by_fleet, axis=1) > _WHOLE)
        for is_free, wider in ((has_fraction, moves), (moves, True)):
            if (is_free != wider).any():
                is_free = np.repeat(is_free, len(self.model.hours))
                lower, upper = (np.where(is_free, side, relaxed.round()) for side in self._whole)
                yield lower, upper, False
        yield *self._whole, True


def _gap(cost: float, bound: float) -> float:
    """HiGHS itself stops within a millionth of its bound, whatever the gap."""
    size = max(abs(cost), abs(bound))
    return 0.0 if cost - bound <= 1e-6 + _ROUNDING * size else (cost - bound) / size
