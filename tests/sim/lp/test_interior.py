"""The interior point and its normal equations, against dense algebra and SciPy's solver."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse

from sim.lp.large.blocks import Blocks
from sim.lp.large.interior import InteriorPoint


def block_angular(random):
    """Blocks of unequal shapes, three columns in none, and ten border rows."""
    shapes = [(1, 3), (2, 4), (2, 7), (12, 30), (12, 20), (0, 3)]
    inner = sparse.block_diag([random.normal(size=shape) for shape in shapes]).toarray()
    border = random.normal(size=(10, inner.shape[1])) * (random.random(inner.shape[1]) < 0.7)
    order = random.permutation(len(inner) + 10)
    return np.vstack([inner, border])[order], order >= len(inner)


@pytest.mark.parametrize("seed", range(3))
def test_blocks_do_what_the_dense_matrix_does(seed):
    random = np.random.default_rng(seed)
    matrix, is_border = block_angular(random)
    blocks = Blocks(sparse.csr_array(matrix), is_border)
    weights, by_row = random.uniform(0.1, 10, matrix.shape[1]), random.normal(size=len(matrix))
    assert blocks.times(weights) == approx(matrix @ weights)
    assert blocks.weighted_rows(by_row) == approx(by_row @ matrix)
    assert blocks.factorised(weights)(by_row) == approx(np.linalg.solve(matrix * weights @ matrix.T, by_row))


@pytest.mark.parametrize("seed", range(3))
def test_the_interior_point_finds_the_optimum_and_what_is_inside_its_bounds(seed):
    random = np.random.default_rng(seed)
    matrix, is_border = block_angular(random)
    count = matrix.shape[1]
    cost, rows = random.normal(size=count), matrix @ random.uniform(1, 4, count)
    lower, upper = (
        np.append(np.zeros(count), rows - is_border),
        np.append(np.full(count, 5.0), rows + is_border),
    )
    point = InteriorPoint(
        sparse.csr_array(matrix), is_border, cost, np.array([lower, upper]), np.ones(len(lower))
    )
    point.start()
    while point.barrier > 1e-9:
        assert point.advance()
    best = optimize.milp(cost, bounds=(0, 5), constraints=(matrix, lower[count:], upper[count:])).x
    assert point.values[:count] == approx(best, abs=1e-4)
    assert point.is_inside[:count].tolist() == ((best > 1e-7) & (best < 5 - 1e-7)).tolist()
