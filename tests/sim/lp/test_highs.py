"""What is asked of HiGHS, and the shortcuts around it."""

import highspy
import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse

from scenarios.problems import GridsettleError
from sim.lp.solver import LinearProgram


def random_program(random):
    matrix = random.uniform(0.5, 2, (6, 12)) * (random.random((6, 12)) < 0.6)
    lp = LinearProgram(sparse.csr_array(matrix), "simplex")
    lp.cost, lp.upper = -random.uniform(1, 2, 12), random.uniform(1, 5, 18)
    return matrix, lp


def least_cost(matrix, lp):
    bounds = np.column_stack([lp.lower, lp.upper])
    return optimize.linprog(lp.cost, matrix, lp.upper[12:], bounds=bounds[:12]).fun


@pytest.mark.parametrize(
    "spoil",
    [
        lambda lp: lp.add_rows(sparse.csr_array(np.full((1, 12), 1e16)), np.zeros(1), np.ones(1)),
        lambda lp: lp.add_columns(1, 0.0, 1.0, sparse.csc_array(np.full((6, 1), np.inf))),
        lambda lp: lp.lower.put(0, np.inf),
        lambda lp: lp.upper.put(12, -np.inf),
    ],
    ids=["row", "column", "bound of a column", "bound of a row"],
)
def test_a_number_that_highs_refuses_is_never_passed_over(spoil):
    _, lp = random_program(np.random.default_rng(0))
    with pytest.raises(GridsettleError, match="HiGHS refused"):
        spoil(lp)
        lp.solve()


def test_a_known_basis_is_used_just_where_it_is_optimal(monkeypatch):
    random, runs, run = np.random.default_rng(1), [], highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: runs.append(1) or run(highs))
    matrix, lp = random_program(random)
    for _ in range(60):
        lp.cost, lp.upper = (
            lp.cost * random.uniform(0.8, 1.25, 12),
            lp.upper * random.uniform(0.8, 1.25, 18),
        )
        found = lp.solve()
        assert lp.cost @ found.values[:12] == approx(least_cost(matrix, lp))
        assert found.duals[:12] == approx(lp.cost - matrix.T @ found.row_duals, abs=1e-9)
    assert 5 < len(runs) < 55


@pytest.mark.parametrize("count", [1, 30])
def test_changed_entries_are_solved_as_a_fresh_program_is(count):
    random = np.random.default_rng(2)
    matrix, lp = random_program(random)
    rows, columns = (at[:count] for at in np.nonzero(matrix))
    for _ in range(8):
        matrix[rows, columns] = random.uniform(0, 2, count) * (random.random(count) < 0.8)
        lp.engine.change_entries(rows, columns, matrix[rows, columns])
        assert lp.cost @ lp.solve().values[:12] == approx(least_cost(matrix, lp))


def test_presolve_is_never_why_a_program_has_no_solution():
    """Zero is feasible, and HiGHS 1.16 presolves it to infeasible. Equal shift factors of a real grid came out so."""
    factor = 0.005070320362245369
    lp = LinearProgram(sparse.csr_array([[1, 1, 1], [0.005070320362245365, factor, factor]]), "simplex")
    lp.lower[0], lp.upper[:3] = -1.3409243866094276e-05, np.inf
    assert lp.solve().values[3:] == approx([0, 0], abs=1e-9)
