"""The choices of ties.py, for a large program. Each rule is solved on the face that the rules before it have left."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from scenarios.arrays import Floats, Ints
from sim.lp.basis import TOLERANCE, Solution
from sim.lp.face import Face, Watch, bounds_of_optima, picking
from sim.lp.highs import ADVICE, DEVEX, RoundingError
from sim.lp.solver import LinearProgram
from sim.lp.ties import DualGoal, PrimalGoal, even_out, untouched_bounds

_MOST_DRIFT = 1e-5
_FADING = 0.3


def break_dispatch_ties(
    lp: LinearProgram, cheapest: Solution, goals: Sequence[PrimalGoal], watch: Watch
) -> Solution:
    """No column may be waiting. `cheapest` need not meet rows that serve only the goals. The result has no duals."""
    bounds = bounds_of_optima(lp, cheapest)
    for goal in goals:
        if goal.caps is not None:
            bounds[0, lp.row_positions(goal.caps)] = -np.inf  # until their turn
    face, chosen = Face.around(cheapest.values[: lp.column_count], lp.engine.matrix.tocsr(), bounds), cheapest

    def solve() -> Solution:
        nonlocal chosen
        solution, chosen = face.solve_watching(lp, watch)
        return solution

    def cost_of(goal: PrimalGoal) -> Floats:
        lp.set_cost(goal.weights)
        return lp.cost

    # A cold start on a blend of the first goals leaves few pivots for each of them.
    blended = [goal for goal in goals[:-1] if goal.caps is None] or goals[:1]
    face.set_cost(np.sum([_FADING**n * cost_of(goal) for n, goal in enumerate(blended)], axis=0))
    solve()
    for goal in goals:
        face.set_cost(cost_of(goal))
        if goal.shares is None or goal.caps is None:
            solution = solve()
        else:
            shares, caps = _take_shares(face, lp, goal.shares, goal.caps)
            solution = even_out(face.lp, solve(), shares, caps, solve)
        if goal is not goals[-1]:
            face = face.of_optima(solution)
            face.start_at_origin()
    _check_within(bounds, np.delete(chosen.values, slice(cheapest.column_count, chosen.column_count)))
    return chosen


def _take_shares(face: Face, lp: LinearProgram, shares: Ints, caps: Ints) -> tuple[Ints, Ints]:
    """A column for each share that may be more than zero, and its cap."""
    sums = face.restated(picking(shares, lp.column_count))
    now, may_move = sums[:, [0]].toarray().ravel(), np.diff(sums[:, 1:].indptr) > 0
    counts = may_move | (now > TOLERANCE)
    sums, now, may_move = sums[counts], now[counts], may_move[counts]
    leeway, zeros = np.where(may_move, np.inf, 0.0), np.zeros(np.count_nonzero(may_move))
    with face.lp.growing():
        columns = face.lp.add_columns(len(now), 0.0, now + leeway, lower=now - leeway)
        face.lp.add_rows(
            sparse.hstack([sums, -sparse.eye_array(len(now))], format="csr")[may_move], zeros, zeros
        )
        return columns, face.take_rows(lp, caps[counts])


class _DualFace(Face):
    options = DEVEX  # here the shift factors stand in rows, which scaling helps


def break_price_ties(lp: LinearProgram, cheapest: Solution, rules: Iterable[list[DualGoal]]) -> Solution:
    """Here the rows' duals y are the unknowns, and each column bounds y . column. The result has no values."""
    count, (may_fall, may_rise, duals) = lp.column_count, untouched_bounds(lp, cheapest)
    signs = np.array([np.where(may_rise, 0.0, -np.inf), np.where(may_fall, 0.0, np.inf)])
    bounds = np.hstack([signs[:, count:], lp.cost - signs[::-1, :count]])
    face, solution = _DualFace.around(duals[count:], lp.engine.matrix.T, bounds), None
    for goals in rules:
        if solution is not None:
            # It starts cold, since from its origin rounding can stall the simplex.
            face = face.of_optima(solution)
        solution = _solve(face, lp) if _aim_at(goals, face, lp) else None
        if solution is not None:
            duals = lp.duals_given(face.point(solution))
    _check_within(signs, np.delete(duals, slice(count, lp.column_count)))
    return Solution(np.zeros(len(duals)), duals, lp.column_count)


def _aim_at(goals: list[DualGoal], face: Face, lp: LinearProgram) -> bool:
    """Say if it matters. max(falling * dual, rising * dual) = falling * dual + (rising - falling) * max(dual, 0)."""
    at, falling, rising = np.hstack(
        [np.broadcast_arrays(goal.at, goal.falling, goal.rising) for goal in goals]
    )
    picks, count = picking(at.astype(np.int64) % len(lp.lower), len(lp.lower)), lp.column_count
    duals = face.restated(picks[:, count:] - picks[:, :count] @ lp.engine.matrix.T)
    may_move = np.diff(duals[:, 1:].indptr) > 0
    duals += sparse.csr_array((picks[:, :count] @ lp.cost)[:, None]) @ sparse.eye_array(1, duals.shape[1])
    face.lp.set_cost(falling @ duals)
    if size := int((bends := may_move & (rising > falling)).sum()):
        with face.lp.growing():
            face.lp.add_columns(size, (rising - falling)[bends], np.inf)
            rows = sparse.hstack([-duals[bends], sparse.eye_array(size)], format="csr")
            face.lp.add_rows(rows, np.zeros(size), np.full(size, np.inf))
    return bool(may_move.any())


def _solve(face: Face, lp: LinearProgram) -> Solution:
    """A waiting column that would gain at the new duals joins, and bounds them too."""
    while True:
        solution, count = face.lp.solve(), lp.column_count
        duals = lp.duals_given(face.point(solution))
        if lp.waiting is None or not lp.waiting.add_promising(Solution(np.zeros(len(duals)), duals, count)):
            return solution
        cost = lp.cost[count:]
        face.lp.add_rows(face.restated(lp.engine.matrix[:, count:].T), np.full(len(cost), -np.inf), cost)


def _check_within(bounds: Floats, values: Floats) -> None:
    """A face leaves out tiny entries, so its answer is held to the bounds that the whole program had at the start."""
    values = values[: bounds.shape[1]]
    if not np.maximum(bounds[0] - values, values - bounds[1]).max() <= _MOST_DRIFT:
        raise RoundingError(
            f"Rounding led the tie rules away from the optima, so nothing was settled. {ADVICE}"
        )
