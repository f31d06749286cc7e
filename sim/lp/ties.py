"""Choose one optimum by rule: among the optimal points, and among the optimal duals."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from sim.lp.highs import TOLERANCE, RoundingError, Solution
from sim.lp.solver import LinearProgram

_ROUNDING = 1e-11
# On a large grid, rounding can turn a move that gains nothing into an endless gain. A charge per MW ends that.
_CHARGES_FOR_MOVING = (TOLERANCE, 10 * TOLERANCE)


@dataclass(frozen=True, eq=False)
class DualGoal:
    """Minimise the sum of max(falling * dual, rising * dual) over some columns and rows."""

    at: Ints
    falling: Floats | float
    rising: Floats | float

    @classmethod
    def least_magnitude(cls, at: Ints, weights: Floats | float = 1.0) -> DualGoal:
        return cls(at, -weights, weights)

    @classmethod
    def least_positive_part(cls, at: Ints, weights: Floats | float = 1.0) -> DualGoal:
        return cls(at, 0.0, weights)

    @classmethod
    def lowest(cls, at: Ints, weights: Floats | float = 1.0) -> DualGoal:
        return cls(at, weights, weights)


def keep_to_optimal_points(lp: LinearProgram, solution: Solution) -> bool:
    """Pin whatever has a nonzero dual, which leaves just the optimal points. Say if there may be several."""
    at_lower = (solution.duals > TOLERANCE) & np.isfinite(lp.lower)
    at_upper = (solution.duals < -TOLERANCE) & np.isfinite(lp.upper)
    lp.lower, lp.upper = np.where(at_upper, lp.upper, lp.lower), np.where(at_lower, lp.lower, lp.upper)
    # A value past its bound, though within the solver's tolerance, could leave no point at all.
    beyond = solution.values - solution.values.clip(lp.lower, lp.upper)
    if np.abs(beyond).max() > _ROUNDING:
        lp.lower, lp.upper = lp.lower + beyond, lp.upper + beyond
    loose = lp.lower < lp.upper
    loose[lp.engine.basic()] = False
    return bool(loose.any())


def break_dispatch_ties(lp: LinearProgram, cheapest: Solution, objectives: Iterable[Floats]) -> Solution:
    """Minimise each objective in turn over the optima of those before it."""
    solution = cheapest
    for objective in objectives:
        if not keep_to_optimal_points(lp, solution):
            break
        lp.cost = np.append(objective, np.zeros(lp.column_count - len(objective)))
        solution = lp.solve()
    return solution


def keep_to_optimal_duals(lp: LinearProgram, solution: Solution) -> None:
    """Move the origin to this solution and drop the bounds it does not touch.

    What remains is the program of small moves from it, whose feasible duals are exactly the optimal ones.
    """
    lp.lower = np.where(solution.values <= lp.lower + TOLERANCE, 0.0, -np.inf)
    lp.upper = np.where(solution.values >= lp.upper - TOLERANCE, 0.0, np.inf)
    # A dual of the wrong sign, though within the solver's tolerance, would let some move gain without end.
    allowed = solution.duals.clip(np.where(lp.upper, 0.0, -np.inf), np.where(lp.lower, 0.0, np.inf))
    if np.abs(allowed - solution.duals).max() > _ROUNDING:
        lp.shift_duals(allowed - solution.duals)


def pursue(lp: LinearProgram, goals: Iterable[DualGoal]) -> Solution:
    """After `keep_to_optimal_duals`, find the duals that best meet the sum of these goals.

    Bounds are the costs of the dual program, so a goal for the duals is a shift of the bounds.
    """
    for goal in goals:
        np.subtract.at(lp.lower, goal.at, goal.rising)
        np.subtract.at(lp.upper, goal.at, goal.falling)
    for charge in _CHARGES_FOR_MOVING:
        with suppress(RoundingError):
            return lp.solve()
        lp.shift_duals(charge * (np.isfinite(lp.lower) * 1.0 - np.isfinite(lp.upper)))
    return lp.solve()


def break_price_ties(lp: LinearProgram, cheapest: Solution, stages: Iterable[list[DualGoal]]) -> Solution:
    """Meet each stage's goals in turn over the optimal duals of those before it."""
    solution = cheapest
    for goals in stages:
        if any(len(goal.at) for goal in goals):
            keep_to_optimal_duals(lp, solution)
            solution = pursue(lp, goals)
    return solution
