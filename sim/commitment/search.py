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
_FIRST_NODES = 200
_WHOLE = 1e-6  # nearer than this to an integer
_NEGLIGIBLE_COST = 1e-6
_NEAR_H = 2


class Found(NamedTuple):
    values: Floats
    gap: float


class Search:
    def __init__(self, window: Window) -> None:
        with PauseGC():
            self.model = CommitmentModel(window)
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
                found = program.branch(
                    lower,
                    upper,
                    best,
                    mip_rel_gap=gap if is_whole else gap / 2,
                    mip_max_nodes=MOST_NODES if is_whole else _FIRST_NODES,
                    objective_target=bound + gap * abs(bound),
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

    def _neighbourhoods(self, counts: Floats) -> Iterator[tuple[Floats, Floats, bool]]:
        """Bounds on the integers: first with the relaxation kept wherever it is far from any fraction, then whole."""
        is_fraction = (np.abs(counts - counts.round()) > _WHOLE).reshape(-1, len(self.model.hours))
        hours = np.array(self.model.hours)
        is_free = (is_fraction @ (np.abs(hours - hours[:, None]) <= _NEAR_H)).ravel()
        lower, upper = (np.where(is_free, side, counts.round()) for side in self._whole)
        yield lower, upper, False
        yield *self._whole, True


def _gap(cost: float, bound: float) -> float:
    return 0.0 if cost - bound <= _NEGLIGIBLE_COST else (cost - bound) / max(abs(cost), abs(bound))
