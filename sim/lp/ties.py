"""Choose one optimum by rule: among the optimal points, and among the optimal duals."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from sim.lp.highs import ADVICE, TOLERANCE, RoundingError, Solution
from sim.lp.solver import LinearProgram
from sim.lp.weights import irregular

_ROUNDING = 1e-11
# On a large grid, rounding can turn a move that gains nothing into an endless gain. A charge per MW ends that.
_CHARGES_FOR_MOVING = (TOLERANCE, 10 * TOLERANCE)
_REACH, _MOST_PRICE_ERROR = 1e6, 1e-5  # the longest move, and the most that a MW more of it may gain
_COST_PERTURBATIONS, _BOUND_PERTURBATIONS = (1e-3, 1e-5), (1e-2, 3e-6)  # of the first rule and of the last
_MAGNIFIED = 10  # lifts the faintest costs above the solver's tolerance


@dataclass(frozen=True, eq=False)
class PrimalGoal:
    """Minimise weights . x. With `shares` (columns) and their `caps` (rows), go on to even those out."""

    weights: Floats
    shares: Ints | None = None
    caps: Ints | None = None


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

    def after_more_rows(self, count: int) -> DualGoal:
        return replace(self, at=self.at - count * (self.at < 0)) if count else self


def perturb_toward(
    lp: LinearProgram, objectives: Sequence[PrimalGoal], rules: Sequence[list[DualGoal]]
) -> None:
    """Perturb the costs and bounds by every tie rule, each less than the one before.

    The optimal basis is then mostly optimal for the true program and for every rule, so that none needs a pivot. It
    decides nothing: each is still solved exactly.
    """
    for objective, size in zip(objectives, _fading(*_COST_PERTURBATIONS, len(objectives)), strict=True):
        lp.cost[: len(objective.weights)] += size * objective.weights
    lp.set_cost(lp.cost * _MAGNIFIED)
    is_equality, lower, upper = lp.lower == lp.upper, lp.lower.copy(), lp.upper.copy()
    for goals, size in zip(rules, _fading(*_BOUND_PERTURBATIONS, len(rules)), strict=True):
        shift_bounds(lp.lower, lp.upper, goals, size)
    # A tiny output of wind has no room for a tighter bound, so inequalities are only ever loosened.
    lp.lower = np.where(is_equality, lp.lower, np.minimum(lp.lower, lower))
    lp.upper = np.where(is_equality, lp.upper, np.maximum(lp.upper, upper))


def _fading(first: float, last: float, count: int) -> list[float]:
    return [last * (first / last) ** (step / max(count - 1, 1)) for step in reversed(range(count))]


def shift_bounds(lower: Floats, upper: Floats, goals: Iterable[DualGoal], scale: float = 1.0) -> None:
    for goal in goals:
        np.subtract.at(lower, goal.at, scale * goal.rising)
        np.subtract.at(upper, goal.at, scale * goal.falling)


def keep_to_optimal_points(lp: LinearProgram, solution: Solution) -> bool:
    """Pin whatever has a nonzero dual, which leaves just the optimal points. Say if there may be several."""
    at_lower = (solution.duals > TOLERANCE) & np.isfinite(lp.lower)
    at_upper = (solution.duals < -TOLERANCE) & np.isfinite(lp.upper)
    lp.lower, lp.upper = np.where(at_upper, lp.upper, lp.lower), np.where(at_lower, lp.lower, lp.upper)
    _admit(lp, solution)
    loose = lp.lower < lp.upper
    loose[lp.engine.basic()] = False
    return (lp.waiting is not None and lp.waiting.keep_to_optimal(solution)) or bool(loose.any())


def _admit(lp: LinearProgram, solution: Solution) -> None:
    """A value past its bound, though within the solver's tolerance, could leave no point at all."""
    beyond = solution.values - np.minimum(np.maximum(solution.values, lp.lower), lp.upper)
    if np.abs(beyond).max() > _ROUNDING:
        lp.lower, lp.upper = lp.lower + beyond, lp.upper + beyond


def break_dispatch_ties(
    lp: LinearProgram, cheapest: Solution, goals: Iterable[PrimalGoal], solve: Callable[[], Solution]
) -> Solution:
    """Meet each goal in turn over the optima of those before it. `solve` may add rows that were slack so far."""
    solution = cheapest
    for goal in goals:
        if not keep_to_optimal_points(lp, solution):
            break
        lp.set_cost(goal.weights)
        solution = solve()
        if goal.shares is not None and goal.caps is not None:
            solution = even_out(lp, solution, goal.shares, goal.caps, solve)
    return solution


def even_out(
    lp: LinearProgram, solution: Solution, shares: Ints, caps: Ints, solve: Callable[[], Solution]
) -> Solution:
    """A share whose cap has a dual can fall no further. Hold it there, and lower the level for the rest."""
    is_first = True
    while True:
        values, is_stuck = solution.values[shares], np.abs(solution.row_duals[caps]) > TOLERANCE
        is_open = ~is_stuck & (values > TOLERANCE)
        if is_open.any():
            _admit(lp, solution)
        if is_first and is_open.any():  # most shares are tied with nothing, and would take a solve each
            is_stuck[is_open] = _cannot_move(lp, shares[is_open], values[is_open])
        is_last = not (is_open & ~is_stuck).any()
        held = shares[is_stuck | is_last]
        lp.upper[held] = np.maximum(solution.values[held], lp.lower[held])
        if is_last:
            return solution.widened(lp.column_count)
        lp.lower[lp.row_positions(caps[is_stuck])] = -np.inf
        solution, shares, caps, is_first = solve(), shares[~is_stuck], caps[~is_stuck], False


def _cannot_move(lp: LinearProgram, columns: Ints, values: Floats) -> Flags:
    """An irregular sum that can neither rise nor fall shows it for all its columns at once."""
    cost, is_fixed, weights = lp.cost, np.ones(len(columns), bool), 1 + irregular(len(columns), tie_seed=0)
    ways_shown = 0
    while ways_shown < 2:
        lp.cost = np.bincount(columns, weights * is_fixed, lp.column_count).astype(float)
        has_moved = is_fixed & (np.abs(lp.solve().values[columns] - values) > 10 * TOLERANCE)
        is_fixed &= ~has_moved
        # Reversing the objective takes many pivots, so it is reversed only once no more columns move.
        ways_shown, weights = (0, weights) if has_moved.any() else (ways_shown + 1, -weights)
    lp.set_cost(cost)
    return is_fixed


def onto_near_bounds(lp: LinearProgram, solution: Solution, within: float) -> Solution:
    solution = solution.widened(lp.column_count)
    values, lower, upper = solution.values, lp.lower[: len(solution.values)], lp.upper[: len(solution.values)]
    nearest = np.where(values - lower < upper - values, lower, upper)
    return replace(solution, values=np.where(np.abs(nearest - values) < within, nearest, values))


def untouched_bounds(lp: LinearProgram, solution: Solution) -> tuple[Flags, Flags, Floats]:
    """Which columns and rows may fall from this solution, which may rise, and their duals."""
    solution = solution.widened(lp.column_count)
    may_fall, may_rise = lp.lower < lp.upper, lp.lower < lp.upper  # it does not touch a row that came later
    known, duals = slice(len(solution.values)), np.zeros(len(lp.lower))
    may_fall[known] = solution.values > lp.lower[known] + TOLERANCE
    may_rise[known], duals[known] = solution.values < lp.upper[known] - TOLERANCE, solution.duals
    return may_fall, may_rise, duals


def keep_to_optimal_duals(lp: LinearProgram, solution: Solution) -> None:
    """Move the origin to this solution and drop the bounds it does not touch.

    What remains is the program of small moves from it, whose feasible duals are exactly the optimal ones.
    """
    may_fall, may_rise, duals = untouched_bounds(lp, solution)
    lp.lower, lp.upper = np.where(may_fall, -np.inf, 0.0), np.where(may_rise, np.inf, 0.0)
    if (is_wrong := wrong_duals(may_fall, may_rise, duals)).any():
        lp.shift_duals(-duals * is_wrong)


def wrong_duals(may_fall: Flags, may_rise: Flags, duals: Floats) -> Flags:
    """A dual of the wrong sign, though within the solver's tolerance, would let some move gain without end."""
    return (may_fall & (duals > _ROUNDING)) | (may_rise & (duals < -_ROUNDING))


def solve_for_duals(lp: LinearProgram, goals: Iterable[DualGoal], may_limit_moves: bool = True) -> Solution:
    """After `keep_to_optimal_duals`, find the duals that best meet the sum of these goals.

    Bounds are the costs of the dual program, so a goal for the duals is a shift of the bounds.
    """
    shift_bounds(lp.lower, lp.upper, goals)
    for charge in _CHARGES_FOR_MOVING:
        with suppress(RoundingError), lp.engine.may_be_unbounded():
            return lp.solve()
        lp.shift_duals(charge * (np.isfinite(lp.lower) * 1.0 - np.isfinite(lp.upper)))
    try:
        with lp.engine.may_be_unbounded():
            return lp.solve()
    except RoundingError:
        if not may_limit_moves:
            raise
    return _solve_within_reach(lp)


def _solve_within_reach(lp: LinearProgram) -> Solution:
    """What may move either way can bear no charge, so end the gain by limiting every move. That can be very slow."""
    count, is_limited = lp.column_count, np.isinf([lp.lower, lp.upper])
    lp.lower[is_limited[0]], lp.upper[is_limited[1]] = -_REACH, _REACH
    solution = lp.solve()
    is_limited = np.insert(is_limited, np.full(lp.column_count - count, count), False, axis=1)
    lp.lower[is_limited[0]], lp.upper[is_limited[1]] = -np.inf, np.inf
    if (is_limited * [solution.duals, -solution.duals]).max() > _MOST_PRICE_ERROR:
        raise RoundingError(
            f"Rounding left no prices that meet the tie rules, so nothing was settled. {ADVICE}"
        )
    return solution


def break_price_ties(
    lp: LinearProgram, cheapest: Solution, rules: Iterable[list[DualGoal]], may_limit_moves: bool = True
) -> Solution:
    """Meet each rule's goals in turn over the optimal duals of those before it."""
    solution = cheapest
    for goals in rules:
        if any(len(goal.at) for goal in goals):
            keep_to_optimal_duals(lp, solution)
            solution = solve_for_duals(lp, goals, may_limit_moves)
    return solution
