"""A shrunk program has just the points of the one it came from."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse

from sim.lp.shrink import shrink


def degenerate_program(random):
    """Short rows and a few long ones, with many bounds that touch the point."""
    lengths = np.append(random.integers(1, 4, 25), [30, 30])
    matrix = np.zeros((len(lengths), 30))
    for row, length in zip(matrix, lengths, strict=True):
        row[random.choice(30, length, replace=False)] = random.choice([-2, -1, 0.5, 1], length)
    point = random.uniform(-5, 5, 30)
    values = np.append(point, matrix @ point)
    room = random.uniform(1, 3, (2, len(values))) * (random.random((2, len(values))) < 0.7)
    return sparse.csr_array(matrix), values + [[-1], [1]] * room, values


def least(cost, matrix, bounds):
    count = len(cost)
    rows = optimize.LinearConstraint(matrix.toarray(), *bounds[:, count:])
    return optimize.milp(cost, constraints=rows, bounds=optimize.Bounds(*bounds[:, :count])).fun


@pytest.mark.parametrize("seed", range(20))
def test_every_cost_has_the_same_least_value(seed):
    random = np.random.default_rng(seed)
    matrix, bounds, values = degenerate_program(random)
    spread, small, small_bounds = shrink(matrix, bounds, values)
    assert small.shape[0] < matrix.shape[0] and small.shape[1] < matrix.shape[1]
    for cost in random.normal(size=(3, 30)):
        expected = least(cost, matrix, bounds)
        assert cost @ values[:30] + least(cost @ spread, small, small_bounds) == approx(expected, abs=1e-6)


def free_but_for(equalities):
    matrix = sparse.csr_array(np.array(equalities, float))
    bounds = np.repeat([[-9.0, 0], [9, 0]], matrix.shape[::-1], axis=1)
    return shrink(matrix, bounds, np.zeros(sum(matrix.shape)))[0].toarray()


def test_long_rows_that_repeat_each_other_still_fix_what_they_determine():
    spread = free_but_for(
        [[1, 1, 1, 0, 0], [1, 2, 3, 0, 0], [2, 3, 4, 0, 0], [1, 4, 9, 0, 0], [1, 1, 0, 1, -2]]
    )
    assert spread.T.tolist() == [[0, 0, 0, 1, 0.5]]


def test_a_faint_shift_factor_fixes_nothing():
    assert free_but_for([[1e-9, 0], [0, 1]]).T.tolist() == [[1, 0]]
