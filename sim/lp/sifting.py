"""A head start for a large program that is nearly solved. It decides nothing.

Each round frees only what would lower the cost or nearly so, finds from the basis what must move with that, and solves
this part alone. It is about a tenth of the whole.
"""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching
from scipy.sparse.linalg import splu

from scenarios.arrays import Flags, Floats, Ints
from sim.lp.basis import TOLERANCE, Solution
from sim.lp.face import Face, Watch, picking
from sim.lp.highs import NoSolutionError, RoundingError
from sim.lp.solver import LinearProgram

_NEARLY = 0.1  # in reduced cost
_MOST_ROUNDS = 40


def sift(lp: LinearProgram, point: Floats, is_basic: Flags, watch: Watch) -> None:
    """From a feasible point and a basis, leave a better basis in the solver. The point need not be the basis's own."""
    values, count = np.append(point, lp.engine.matrix @ point), lp.column_count
    has_left = np.zeros(len(values), bool)  # the basis; these stay free, or the rounds could go in circles

    def grown(old: np.ndarray, new_columns: bool = False, new_rows: bool = False) -> np.ndarray:
        old = np.insert(old, np.full(lp.column_count - count, count), new_columns)
        return np.pad(old, (0, len(lp.lower) - len(old)), constant_values=new_rows)

    with suppress(NoSolutionError, RoundingError):
        for _ in range(_MOST_ROUNDS):
            by_row, pivots = _duals_and_pivots(lp, is_basic)
            if lp.waiting and lp.waiting.add_promising(Solution(values, lp.duals_given(by_row), count)):
                pivots[pivots >= count] += lp.column_count - count
                values, is_basic, has_left = grown(values), grown(is_basic), grown(has_left)
                count = lp.column_count
            duals = lp.duals_given(by_row)
            may_fall, may_rise = values > lp.lower + TOLERANCE, values < lp.upper - TOLERANCE
            is_wrong = (may_fall & (duals > TOLERANCE)) | (may_rise & (duals < -TOLERANCE))
            # Outside a basis, the solver holds a value only on a bound, or at zero if it has none.
            is_wrong |= may_fall & may_rise & ((values != 0) | np.isfinite(lp.lower) | np.isfinite(lp.upper))
            if not (is_wrong & ~is_basic).any():
                break
            is_near = (np.abs(duals) > TOLERANCE) & (np.abs(duals) < _NEARLY)
            is_free = (is_wrong | is_near | has_left) & ~is_basic & (may_fall | may_rise)
            part, is_in = _part(lp, values, _moved_by(is_free, lp.engine.matrix, pivots), pivots)
            part.start_from(is_basic[is_in], ~may_rise[is_in])
            values = part.solve_watching(lp, watch)[1].values

            is_in, was_basic, basic = grown(is_in, True, True), grown(is_basic), part.lp.engine.basic()
            is_basic = was_basic & ~is_in
            is_basic[np.flatnonzero(is_in)[basic[basic > 0] - 1]] = True
            has_left, count = grown(has_left) | (was_basic & ~is_basic), lp.column_count
    lp.engine.start_from(grown(is_basic, new_rows=True), grown(values) >= lp.upper - TOLERANCE)


def _duals_and_pivots(lp: LinearProgram, is_basic: Flags) -> tuple[Floats, Ints]:
    """For each row, its dual under the basis, and the member of the basis that it determines."""
    count = lp.column_count
    columns, rows = np.flatnonzero(is_basic[:count]), np.flatnonzero(~is_basic[count:])
    square = lp.engine.matrix[:, columns].tocsr()[rows]
    by_row, pivots = np.zeros(lp.row_count), count + np.arange(lp.row_count)
    try:
        by_row[rows] = splu(square.tocsc(), relax=1, panel_size=1).solve(lp.cost[columns], "T")
    except (RuntimeError, ValueError) as error:  # singular or not square, which HiGHS can mend
        raise RoundingError(str(error)) from error
    # SciPy 1.13 matches only on 32-bit indices.
    square.indices, square.indptr = square.indices.astype(np.int32), square.indptr.astype(np.int32)
    pivots[rows] = columns[maximum_bipartite_matching(square, "column")]
    return by_row, pivots


def _moved_by(is_free: Flags, matrix: sparse.csc_array, pivots: Ints) -> Flags:
    """Whatever moves, moves the pivot of each row that it stands in."""
    start = len(is_free)  # a further node, which leads to all that is free
    ends = np.concatenate([pivots[matrix.indices], pivots, np.flatnonzero(is_free)], dtype=np.int32)
    firsts = np.concatenate(
        [matrix.indptr, matrix.nnz + 1 + np.arange(len(pivots)), [len(ends)]], dtype=np.int32
    )
    graph = sparse.csr_array((np.ones(len(ends)), ends, firsts), (start + 1,) * 2)
    moves = np.zeros(start + 1, bool)
    moves[breadth_first_order(graph, start, return_predecessors=False)] = True
    return moves[:start]


def _part(lp: LinearProgram, values: Floats, moves: Flags, pivots: Ints) -> tuple[Face, Flags]:
    """The program of what moves, and which of the whole's columns and rows it has."""
    count, matrix, bounds = lp.column_count, lp.engine.matrix, np.where(moves, [lp.lower, lp.upper], values)
    is_in = np.append(moves[:count], moves[pivots] & np.isfinite(bounds[:, count:]).any(axis=0))
    origin, columns = np.where(moves, 0.0, values)[:count], np.flatnonzero(moves[:count])
    bounds[:, count:] -= matrix @ origin
    spread = picking(columns, count).T.tocsr()
    part = Face(origin, spread, matrix[:, columns].tocsr()[is_in[count:]], bounds[:, is_in])
    part.set_cost(lp.cost)
    return part, is_in
