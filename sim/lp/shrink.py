"""The same moves from a point, in fewer columns and rows. HiGHS's presolve does this too, but for one objective only.

Measured from the point, whatever is pinned is zero. So a row with one entry left is a bound, and an equality with two
makes one column a multiple of the other. Bounds are held as (low, high) x member.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from scenarios.arrays import Flags, Floats, Ints
from sim.lp.basis import TOLERANCE
from sim.lp.weights import irregular

_NOISE = 1e-11
_LEAST_ENTRY = 1e-4  # a smaller one may be a faint shift factor, which the solver's tolerance would overlook
_WORTH_A_PASS = 0.98  # of the entries left
_DAMPING, _PROJECTIONS, _NO_MOVE = 1e-10, 4, 1e-8


def shrink(
    matrix: sparse.csr_array, bounds: Floats, values: Floats
) -> tuple[sparse.csr_array, sparse.csr_array, Floats]:
    """The columns' moves from these values as multiples of fewer (old x new), with their matrix and bounds."""
    count, is_pinned, bounds = matrix.shape[1], bounds[0] == bounds[1], bounds - values
    # A value past its bound, though by rounding alone, could leave no point at all.
    is_near = np.maximum(bounds[0], -bounds[1]) < 100 * TOLERANCE
    bounds[is_near & (is_pinned | np.array([bounds[0] > -_NOISE, bounds[1] < _NOISE]))] = 0.0
    spread, of_columns, of_rows = sparse.eye_array(count, format="csr"), bounds[:, :count], bounds[:, count:]
    matrix = without_noise(matrix.copy())
    for is_first in (True, False):
        size = np.inf
        while matrix.nnz < _WORTH_A_PASS * size:
            size, (merged, of_columns) = matrix.nnz, _merge(matrix, of_columns, of_rows)
            matrix, spread = without_noise(matrix @ merged), spread @ merged
            is_needed = _tighten(matrix, of_columns, of_rows)
            matrix, of_rows = matrix[is_needed], of_rows[:, is_needed]
        if not is_first or not (is_stuck := _is_determined(matrix[~of_rows.any(axis=0)])).any():
            break
        of_columns[:, is_stuck] = 0.0
    return spread, matrix, np.hstack([of_columns, of_rows])


def without_noise(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix.data[np.abs(matrix.data) < _NOISE] = 0.0
    matrix.eliminate_zeros()
    return matrix


def _tighten(matrix: sparse.csr_array, of_columns: Floats, of_rows: Floats) -> Flags:
    """Move into the columns' bounds what single rows imply. Returns the rows that say more than those."""
    counts, column, entry = np.diff(matrix.indptr), matrix.indices, matrix.data
    row, is_clear = np.repeat(np.arange(len(counts)), counts), np.abs(entry) >= _LEAST_ENTRY
    lower, upper = of_rows
    least, most = (np.bincount(row, terms, len(counts)) for terms in _times(entry, of_columns[:, column]))
    has_no_room = ((upper == 0) & (least == 0)) | ((lower == 0) & (most == 0))
    of_columns[:, column[has_no_room[row] & is_clear]] = 0.0
    is_alone = ((counts == 1) & (lower <= 0) & (upper >= 0))[row] & is_clear
    _narrow(of_columns, column[is_alone], _times(1 / entry[is_alone], of_rows[:, row[is_alone]]))
    is_needed = (least < lower) | (most > upper)
    is_needed[row[is_alone]] = False
    return is_needed


def _merge(matrix: sparse.csr_array, of_columns: Floats, of_rows: Floats) -> tuple[sparse.csr_array, Floats]:
    """The columns as multiples of those that may move by themselves (old x new), and the bounds of those."""
    count, column, entry = matrix.shape[1], matrix.indices, matrix.data
    first = matrix.indptr[:-1][(np.diff(matrix.indptr) == 2) & ~of_rows.any(axis=0)]
    first = first[np.abs([entry[first], entry[first + 1]]).min(axis=0) >= _LEAST_ENTRY]
    is_turned = column[first] > column[first + 1]
    kept, gone = first + is_turned, first + ~is_turned  # the later follows the earlier, so never in a circle
    followers, at = np.unique(column[gone], return_index=True)
    leader, factor = np.arange(count), np.ones(count)
    leader[followers], factor[followers] = column[kept[at]], -entry[kept[at]] / entry[gone[at]]
    while (leader[leader] != leader).any():
        leader, factor = leader[leader], factor * factor[leader]
    _narrow(of_columns, leader[followers], _times(1 / factor[followers], of_columns[:, followers]))
    stays = (leader == np.arange(count)) & (of_columns[0] < of_columns[1])
    moves = stays[leader]
    entries = factor[moves], (np.cumsum(stays) - 1)[leader[moves]], np.append(0, np.cumsum(moves))
    return sparse.csr_array(entries, (count, np.count_nonzero(stays))), of_columns[:, stays]


def _is_determined(equalities: sparse.csr_array) -> Flags:
    """The columns that stay at zero when an irregular move is projected onto those that keep these rows at zero.

    The damping lets rows repeat each other. It leaves a trace, which each further projection wears down.
    """
    rows, count = equalities.shape
    if not equalities.nnz:
        return np.zeros(count, bool)
    blocks = [[sparse.eye_array(count), equalities.T], [equalities, -_DAMPING * sparse.eye_array(rows)]]
    factors = splu(sparse.block_array(blocks, format="csc"), relax=1, panel_size=1)
    # Two moves, since in one alone a column may rest by chance.
    moves = 1 + irregular(2 * count, tie_seed=0).reshape(count, 2)
    for _ in range(_PROJECTIONS):
        moves = factors.solve(np.pad(moves, ((0, rows), (0, 0))))[:count]
    return np.abs(moves).max(axis=1) < _NO_MOVE


def _times(factors: Floats, bounds: Floats) -> Floats:
    return factors * np.where(factors > 0, bounds, bounds[::-1])


def _narrow(bounds: Floats, at: Ints, to: Floats) -> None:
    np.maximum.at(bounds[0], at, to[0])
    np.minimum.at(bounds[1], at, to[1])
