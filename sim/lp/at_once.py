"""Whether the solver's basis already meets every tie rule. It mostly does, and asking rule by rule is slower.

It does if the first rule that has anything to say of a column or row agrees with the basis. If not, ties.py decides.
"""

from collections.abc import Sequence

import numpy as np

from scenarios.arrays import Flags, Floats
from sim.lp.basis import ROUNDING, TOLERANCE, Solution
from sim.lp.solver import LinearProgram
from sim.lp.ties import DualGoal, PrimalGoal, shift_bounds, untouched_bounds, wrong_duals


def meets_dispatch_rules(lp: LinearProgram, latest: Solution, goals: Sequence[PrimalGoal]) -> bool:
    """For the latest solution of a program with no column waiting."""
    if (basis := lp.engine.known_basis()) is None:
        return False
    costs = np.zeros((len(goals), lp.column_count))
    for cost, goal in zip(costs, goals, strict=True):
        cost[: len(goal.weights)] = goal.weights
    if lp.waiting is not None:
        lp.waiting.set_costs(costs)
    if (duals := basis.duals_for(costs)) is None:
        return False
    for its, goal in zip(duals, goals, strict=True):
        if goal.shares is not None and goal.caps is not None:
            is_stuck = np.abs(its[lp.row_positions(goal.caps)]) > TOLERANCE
            if (latest.values[goal.shares] > TOLERANCE)[~is_stuck].any():
                return False
    loose = ((lp.lower < lp.upper) & (np.abs(latest.duals) <= TOLERANCE)).nonzero()[0]
    duals = duals[:, loose]
    first = _first(duals, np.abs(duals) > TOLERANCE)
    return bool(
        (latest.values[loose] == np.where(first > 0, lp.lower[loose], lp.upper[loose]))[first != 0].all()
    )


def prices_if_met(lp: LinearProgram, cheapest: Solution, rules: Sequence[list[DualGoal]]) -> Solution | None:
    """The basis's duals, if they meet every rule and no column is waiting. The result has no values."""
    if (basis := lp.engine.known_basis()) is None or (duals := basis.duals(lp.cost)) is None:
        return None
    may_fall, may_rise, first_duals = untouched_bounds(lp, cheapest)
    is_held = ~np.where(duals.goes_up, may_rise, may_fall)
    is_idle = may_fall & may_rise & duals.is_indifferent
    is_held[basis.basic], is_idle[basis.basic] = False, True
    if not (is_held | is_idle).all() or wrong_duals(may_fall, may_rise, first_duals).any():
        return None
    lower, upper = np.zeros((2, len(rules), len(lp.lower)))  # of each rule's small moves
    for its_lower, its_upper, goals in zip(lower, upper, rules, strict=True):
        shift_bounds(its_lower, its_upper, goals)
    if (moves := basis.values_for(np.where(duals.goes_up, upper, lower) * is_held)) is None:
        return None
    on_lower, on_upper = (basis.basic[~may[basis.basic]] for may in (may_fall, may_rise))
    room = np.hstack([moves[:, on_lower] - lower[:, on_lower], upper[:, on_upper] - moves[:, on_upper]])
    if (_first(room, (room > TOLERANCE) | (room < -ROUNDING)) < 0).any():
        return None
    return Solution(np.zeros(len(lp.lower)), duals.values, lp.column_count)


def _first(values: Floats, counts: Flags) -> Floats:
    """Of each column, the first value that counts, or zero."""
    return (values * counts)[counts.argmax(axis=0), np.arange(values.shape[1])]
