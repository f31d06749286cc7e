"""Choose one optimum by rule: among the optimal points, and among the optimal duals."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from sim.dayahead.highs import TOLERANCE, Solution
from sim.dayahead.solver import LinearProgram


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


def pursue(lp: LinearProgram, goals: Iterable[DualGoal]) -> Solution:
    """After `keep_to_optimal_duals`, find the duals that best meet the sum of these goals.

    Bounds are the costs of the dual program, so a goal for the duals is a shift of the bounds.
    """
    for goal in goals:
        np.subtract.at(lp.lower, goal.at, goal.rising)
        np.subtract.at(lp.upper, goal.at, goal.falling)
    return lp.solve()


def break_price_ties(lp: LinearProgram, cheapest: Solution, stages: Iterable[list[DualGoal]]) -> Solution:
    """Meet each stage's goals in turn over the optimal duals of those before it."""
    solution = cheapest
    for goals in stages:
        if any(len(goal.at) for goal in goals):
            keep_to_optimal_duals(lp, solution)
            solution = pursue(lp, goals)
    return solution
