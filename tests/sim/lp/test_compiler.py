"""The compiler does what a model says, or refuses it."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from sim.dayahead.algebra import for_each
from sim.dayahead.cases import Cases
from sim.lp.compiler import ModelError, Program
from sim.lp.declarations import day_ahead, hour_before, on_average, priced, real_time, tie_rule
from sim.lp.solver import LinearProgram

INPUTS = {
    "cost": np.array([[20.0, 30.0]]),
    "capacity": np.array([[60.0, 100.0]]),
    "demand": np.array([[80.0]]),
}


def two_generators():
    m = pyo.ConcreteModel()
    m.given = given = pyo.Block()
    given.cost, given.capacity, given.demand = pyo.Var([0, 1]), pyo.Var([0, 1]), pyo.Var([0])
    m.p = day_ahead([0, 1], tie_seed=0)
    m.ceiling = for_each(m.p, lambda i: given.capacity[i] - m.p[i] >= 0)
    m.balance = priced(for_each([0], lambda _: m.p[0] + m.p[1] - given.demand[0] == 0))
    m.cost = pyo.Objective(expr=sum(given.cost[i] * m.p[i] for i in m.p))
    return m


def solved(m):
    program = Program(m)
    numbers, lp = program.numbers(INPUTS), LinearProgram(program.matrix, "simplex")
    lp.cost, lp.lower, lp.upper = numbers.cost[0], numbers.lower[0], numbers.upper[0]
    solution = lp.solve()
    duals = {name: solution.row_duals[rows.at].tolist() for name, rows in program.rows.items()}
    return solution.values[program.columns["p"].at].tolist(), duals


def test_inputs_move_costs_and_bounds_and_only_priced_rows_have_duals():
    assert Program(two_generators()).matrix.shape == (1, 2)
    assert solved(two_generators()) == ([60, 20], {"balance": [30]})


def test_a_priced_limit_on_one_variable_has_its_dual():
    m = two_generators()
    priced(m.ceiling)
    assert solved(m) == ([60, 20], {"ceiling": [10, 0], "balance": [30]})


def test_a_plain_number_in_the_objective_is_a_cost():
    m = two_generators()
    m.cost.expr += 1000 * m.p[0] + 5 * m.given.demand[0] + 7
    assert solved(m) == ([0, 80], {"balance": [30]})


def test_a_named_expression_is_only_a_name():
    m = two_generators()
    m.first = pyo.Expression(expr=m.p[0])
    m.limit = for_each([0], lambda _: 50 - m.first >= 0)
    assert solved(m)[0] == [50, 30] and not Program(m).tie_rules


def test_tie_rules_go_by_rank_and_may_read_inputs():
    m = two_generators()
    m.second, m.first = tie_rule(2, m.p[0]), tie_rule(1, m.given.cost[1] * m.p[1])
    program = Program(m)
    given = program.numbers(INPUTS).given[0]
    assert [(weights @ given).tolist() for weights in program.tie_rules.values()] == [[0, 30], [1, 0]]


def test_an_input_that_multiplies_a_decision_moves_the_matrix():
    m = two_generators()
    m.budget = for_each([0], lambda _: 900 - m.given.cost[1] * m.p[1] - m.p[0] >= 0)
    program = Program(m)
    assert (program.varying_rows.tolist(), program.varying_columns.tolist()) == ([1], [1])
    assert program.numbers(INPUTS).entries.tolist() == [[-30]]


def test_a_variable_stands_once_or_in_each_scenario_as_declared():
    m = two_generators()
    m.held, m.used = day_ahead([0]), real_time([0])
    m.before = hour_before(m.p, [1])
    m.mean_use = priced(on_average(for_each([0], lambda _: m.held[0] - m.used[0] >= 0)))
    cases = Cases(Program(m), [np.array([0.25, 0.75])])
    assert [len(np.unique(cases.columns(name))) for name in ("held", "used", "before")] == [1, 2, 1]
    row = cases._repeated_matrix().toarray()[cases.rows_by_hour("mean_use")[0, 0]]
    assert row[cases.columns("used")[0]] == approx([-0.25, -0.75]) and row.sum() == approx(0)


def test_a_mean_over_scenarios_may_read_no_input():
    m = two_generators()
    m.used = real_time([0])
    m.mean_use = on_average(for_each([0], lambda _: m.given.demand[0] - m.used[0] >= 0))
    with pytest.raises(ModelError, match="cannot read an input"):
        Cases(Program(m), [np.ones(1)])


def limit(expression):
    return for_each([0], lambda _: expression)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda m: pyo.Var([]), "declare more with"),
        (lambda m: pyo.Var([0], within=pyo.Binary), "integer or fixed"),
        (lambda m: setattr(m.p[1], "domain", pyo.Binary), "integer or fixed"),
        (lambda m: m.p[0].fix(3), "integer or fixed"),
        (lambda m: day_ahead([(0, 1)]), "whole numbers"),
        (lambda m: limit(m.p[0] * m.p[1] >= 0), "not linear"),
        (lambda m: limit(m.p[0] / m.given.cost[0] >= 0), "not linear"),
        (lambda m: limit(m.given.cost[0] * m.given.cost[1] - m.p[0] >= 0), "multiplies two inputs"),
        (lambda m: limit((1 + m.given.cost[0]) * m.p[0] >= 0), "both a number and an input"),
        (lambda m: limit(m.p[0] <= 5), "state more"),
        (lambda m: m.ceiling[0].deactivate(), "state ceiling"),
        (lambda m: m.cost.set_value(m.p[0] ** 2), "not linear"),
        (lambda m: m.cost.set_sense(pyo.maximize), "minimises one"),
        (lambda m: pyo.Objective(expr=m.p[0]), "minimises one"),
        (lambda m: pyo.Param(initialize=1, mutable=True), "is a Param"),
        (lambda m: pyo.Block(), "is a Block"),
        (lambda m: setattr(m.given, "rule", limit(m.p[0] >= 0)), "is a Constraint"),
        (lambda m: (setattr(m, "one", tie_rule(1, m.p[0])), tie_rule(1, m.p[1]))[1], "same rank"),
    ],
)
def test_what_the_matrices_cannot_hold_is_refused(edit, words):
    m = two_generators()
    m.more = edit(m)
    with pytest.raises(ModelError, match=words):
        Program(m)
