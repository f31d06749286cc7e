"""A basis is said to meet all the tie rules only if asking them one by one gives the same."""

from collections import Counter

import numpy as np
from pytest import approx
from scipy import sparse

from sim.lp import at_once, ties
from sim.lp.solver import LinearProgram


def tied_program(random):
    """Small whole numbers, so that it has many optima and many optimal duals."""
    lp = LinearProgram(sparse.csr_array(1.0 * random.integers(0, 2, (4, 6))), "simplex")
    lp.cost, lp.upper = -1.0 * random.integers(0, 3, 6), 1.0 * random.integers(1, 3, 10)
    return lp, lp.solve()


def test_dispatch_rules():
    verdicts = Counter()
    for random in map(np.random.default_rng, range(150)):
        lp, cheapest = tied_program(random)
        goals = [ties.PrimalGoal(1.0 * random.integers(-1, 2, 6)), ties.PrimalGoal(random.uniform(0, 1, 6))]
        is_met = at_once.meets_dispatch_rules(lp, cheapest, goals)
        chosen = ties.break_dispatch_ties(lp, cheapest, goals, lp.solve)
        verdicts[is_met, np.allclose(chosen.values, cheapest.values)] += 1
    assert not verdicts[True, False] and min(verdicts[True, True], verdicts[False, False]) > 30


def test_price_rules():
    verdicts, rows = Counter(), np.arange(-4, 0)
    for random in map(np.random.default_rng, range(150)):
        lp, cheapest = tied_program(random)
        rules = [
            [ties.DualGoal.least_magnitude(rows[:2]), ties.DualGoal.least_positive_part(np.arange(2))],
            [ties.DualGoal.least_magnitude(rows, random.uniform(1, 2, 4))],
        ]
        priced = at_once.prices_if_met(lp, cheapest, rules)
        expected = ties.break_price_ties(lp, cheapest, rules).duals
        assert priced is None or priced.duals == approx(expected)
        verdicts[priced is not None, np.allclose(expected, cheapest.duals)] += 1
    assert min(verdicts[True, True], verdicts[False, False]) > 15
