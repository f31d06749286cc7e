import numpy as np
from scipy import sparse

from sim.lp.solver import LinearProgram


def test_an_earlier_basis_comes_back_after_the_program_has_grown():
    """With no costs every vertex is optimal, so only the basis decides which one a solve gives."""
    lp = LinearProgram(sparse.csr_array([[1.0, 1.0, 1.0]]), "simplex")
    lp.cost, lp.lower, lp.upper = np.array([1.0, 2, 3]), np.array([0.0, 0, 0, 6]), np.array([4.0, 4, 4, 6])
    go_back = lp.way_back_to(lp.solve())

    lp.add_columns(1, 0.0, 5.0, sparse.csc_array([[1.0]]))
    lp.add_rows(sparse.csr_array([[0.0, 1, 1, 0]]), np.zeros(1), np.full(1, 9.0))
    assert lp.solve().values[:4].tolist() == [1, 0, 0, 5]

    lp.cost = np.zeros(4)
    go_back()
    assert lp.solve().values[:4].tolist() == [4, 2, 0, 0]
