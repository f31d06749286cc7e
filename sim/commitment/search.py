"""Solve a window's program to a proved gap. HiGHS does the searching, and no clock decides when it stops."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pyomo.core import Var

from scenarios.arrays import Floats
from scenarios.problems import GridsettleError
from sim.commitment.lines import CommitmentLimits
from sim.commitment.model import compiled
from sim.commitment.program import MixedProgram
from sim.commitment.rounding import WHOLE, rounded_up
from sim.commitment.shape import Shape
from sim.commitment.window import Window
from sim.lp.highs import NoSolutionError, Solution
from sim.lp.ties import PrimalGoal, break_dispatch_ties

MOST_NODES = 10_000
# In a neighbourhood only a solution is wanted, so few cuts are kept.
_BRIEF_SEARCH = {"mip_max_nodes": 200, "mip_pool_soft_limit": 1, "mip_lp_age_limit": 2}
# Rounding ends about 0.7% above the relaxation, and is slower than a search among few integers.
_WIDE_GAP, MANY_INTEGERS = 0.01, 1000
_ROUNDING = 1e-9


class NodeLimitError(GridsettleError):
    """The search found no commitment, and did not show that there is none."""


class Found(NamedTuple):
    """A commitment at its cheapest dispatch."""

    values: Floats
    cost: float
    bound: float  # no commitment costs less

    @property
    def gap(self) -> float:
        """HiGHS itself stops within a millionth of its bound, whatever the gap."""
        size, excess = max(abs(self.cost), abs(self.bound)), self.cost - self.bound
        return 0.0 if excess <= 1e-6 + _ROUNDING * size else excess / size


def dearest_within(gap: float, bound: float) -> float:
    """The highest cost that this bound proves to be within the gap."""
    return bound / (1 - gap) if bound > 0 else bound * (1 - gap)


class Search:
    def __init__(self, window: Window, for_prices: bool = False) -> None:
        self.window, self.shape = window, Shape.of(window, for_prices)
        model = compiled(self.shape)
        self.m, self.program = model.model, (program := MixedProgram(model, window))
        self.lines = CommitmentLimits(window, self.m, program)
        self._whole = program.lower[program.integers], program.upper[program.integers]

    def relaxation(self) -> Solution:
        return self._dispatch(*self._whole)

    def relaxed(self) -> Found | None:
        try:
            values = self.relaxation().values
        except NoSolutionError:
            return None
        return Found(values, self.program.cost(values), self.program.cost(values))

    def held(self, values: Floats, bound: float) -> Found:
        """The cheapest dispatch of this solution's commitment."""
        counts = values[self.program.integers].round()
        values = self._dispatch(counts, counts).values[: len(self.program.lower)]
        return Found(values, self.program.cost(values), bound)

    def among_cheapest(self, found: Found, goals: Iterable[Floats]) -> Found:
        """Of the cheapest dispatches of this commitment, the one that minimises each weighted sum in turn."""
        program, counts = self.program, found.values[self.program.integers].round()

        def solve_within_limits() -> Solution:
            while self.lines.watch((solution := program.lp.solve()).values):
                pass
            return solution

        objectives = map(PrimalGoal, goals)
        chosen = break_dispatch_ties(
            program.lp, self._dispatch(counts, counts), objectives, solve_within_limits
        )
        return found._replace(values=chosen.values[: len(program.lower)])

    def amount(self, total: Var, found: Found) -> float:
        return float(found.values[self.program.columns(total)].item())

    def cap(self, total: Var, most: float) -> None:
        self.program.upper[self.program.columns(total)] = max(most, 0.0)

    def solve(
        self, gap: float, start: Found | None = None, enough: float = -np.inf, nodes: int | None = None
    ) -> Found | None:
        """The best commitment that was found. None if there is none.

        It also stops at a cost of `enough`. With `nodes` of 0, only the relaxation's neighbourhoods are searched.
        """
        program, best, nodes = self.program, start, MOST_NODES if nodes is None else nodes
        if (relaxed := self.relaxed()) is None or not len(program.integers):
            return relaxed
        bound = max(relaxed.cost, start.bound if start else -np.inf)
        if not start and (rounded := self._rounded(relaxed, gap)):
            return rounded
        brief = {"mip_rel_gap": gap / 2, **_BRIEF_SEARCH}
        steps = [] if start else [(near, brief) for near in self._neighbourhoods(relaxed.values)]
        steps += [(self._whole, {"mip_rel_gap": gap, "mip_max_nodes": nodes})] if nodes else []
        for sides, limits in steps:
            overloads = True
            while overloads:
                target = enough if enough > -np.inf else dearest_within(gap, bound)
                found = program.branch(
                    sides[0], sides[1], best.values if best else None, objective_target=target, **limits
                )
                bound = max(bound, found.bound) if sides is self._whole else bound
                if found.values is None:
                    break
                overloads = self.lines.watch(found.values)
                with suppress(NoSolutionError):
                    held = self.held(found.values, bound)
                    best = held if best is None or held.cost < best.cost else best
                if best and ((best := best._replace(bound=bound)).gap <= gap or best.cost <= enough):
                    return best
        if best is None and bound < np.inf:
            raise NodeLimitError(
                f"No commitment was found for {self.window.day.label} in {nodes:,} nodes of search, nor was it "
                "shown that none exists. Add a flexible generator, or give each requirement a finite shortage_cost."
            )
        return best

    def _rounded(self, relaxed: Found, gap: float) -> Found | None:
        """For foresight, whose plan pays nobody and whose search is the slowest. None unless it is within the gap."""
        integers, (least, most) = self.program.integers, self._whole
        is_worth_it = gap >= _WIDE_GAP and len(integers) >= MANY_INTEGERS and not self.program.is_large
        if not (self.window.has_foresight and is_worth_it):
            return None
        values, shape = relaxed.values.copy(), (-1, len(self.window.hours))

        def relax(least: Floats) -> Floats:
            return self._dispatch(least.ravel(), most).values[integers].reshape(shape)

        with suppress(NoSolutionError):
            values[integers] = rounded_up(
                values[integers].reshape(shape), least.reshape(shape), relax
            ).ravel()
            if (found := self.held(values, relaxed.bound)).gap <= gap:
                return found
        return None

    def _dispatch(self, lower: Floats, upper: Floats) -> Solution:
        solution = self.program.relax(lower, upper)
        while self.lines.watch(solution.values):
            solution = self.program.relax(lower, upper)
        return solution

    def _neighbourhoods(self, values: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Ever wider bounds on the integers. A fleet is either free, or kept as the relaxation has it.

        First those are free that have a fraction in some hour, and then also those that start or stop.
        """
        relaxed = values[self.program.integers]
        by_fleet = relaxed.reshape(-1, len(self.window.hours))
        has_fraction = (np.abs(by_fleet - by_fleet.round()) > WHOLE).any(axis=1)
        moves = has_fraction | (np.ptp(by_fleet, axis=1) > WHOLE)
        for is_free, wider in ((has_fraction, moves), (moves, True)):
            if (is_free != wider).any():
                is_free = np.repeat(is_free, len(self.window.hours))
                lower, upper = (np.where(is_free, side, relaxed.round()) for side in self._whole)
                yield lower, upper
