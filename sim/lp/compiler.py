"""Turn a Pyomo model into matrices once, so that each hour changes only costs and bounds.

Inputs are Pyomo variables on the block `given`. They leave the matrix and move the bounds and costs instead.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Expression, Var
from pyomo.repn import generate_standard_repn
from scipy import sparse

from scenarios.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Members:
    """A variable's columns or a constraint's rows, with the model's index of each."""

    keys: Ints
    at: Ints

    def of(self, values: Floats, count: int) -> Floats:
        """Pick values by key, with zero where the model has no member. Further axes are kept."""
        picked = np.zeros((count, *values.shape[1:]))
        picked[self.keys] = values[self.at]
        return picked


@dataclass(frozen=True, eq=False)
class Numbers:
    """Costs and bounds, as case x position. Bounds list the columns, then the rows."""

    cost: Floats
    lower: Floats
    upper: Floats

    def cases(self, which: slice) -> Numbers:
        return Numbers(self.cost[which], self.lower[which], self.upper[which])


class Program:
    """A compiled model. A constraint on one variable becomes its bound, unless named in `keep_rows`."""

    def __init__(self, model: ConcreteModel, keep_rows: Collection[str] = ()) -> None:
        self.columns, variables = _number_variables(model)
        self._inputs, inputs = _number_variables(model.given)
        self._column_count = len(variables)
        # One numbering for all: columns, then inputs, then the constant term.
        self._index = {id(variable): n for n, variable in enumerate([*variables, *inputs])}
        self._domain = np.array([variable.bounds for variable in variables], float).reshape(-1, 2).T
        self._compile_constraints(model, keep_rows)
        self._compile_cost(model.expected_cost.expr)
        self.tie_breakers = {
            expression.local_name: self._stack([self._terms(expression.expr)]).toarray()[0, : len(variables)]
            for expression in model.component_objects(Expression, descend_into=False)
        }
        del self._index

    def numbers(self, inputs: Mapping[str, Floats]) -> Numbers:
        """Costs and bounds for inputs given as case x key."""
        given = np.hstack([inputs[name][:, members.keys] for name, members in self._inputs.items()])
        given = np.hstack([given, np.ones((len(given), 1))]).T
        lower, upper = (np.repeat(side[:, None], given.shape[1], axis=1) for side in self._domain)
        lower[np.isnan(lower)], upper[np.isnan(upper)] = -np.inf, np.inf
        limits = self._bound_from_inputs @ given
        np.maximum.at(lower, self._bound_column[self._bound_is_lower], limits[self._bound_is_lower])
        np.minimum.at(upper, self._bound_column[~self._bound_is_lower], limits[~self._bound_is_lower])
        row_lower = self._row_from_inputs @ given
        row_upper = np.where(self._is_equality[:, None], row_lower, np.inf)
        return Numbers(
            (self._cost_from_inputs @ given).T,
            np.vstack([lower, row_lower]).T,
            np.vstack([upper, row_upper]).T,
        )

    def row_shift_per(self, name: str) -> Floats:
        """How far each row's bounds move (row x key) for a unit more of this input."""
        return self._row_from_inputs[:, self._inputs[name].at].toarray()

    def _compile_constraints(self, model: ConcreteModel, keep_rows: Collection[str]) -> None:
        rows, bounds, equalities = [], [], []
        self.rows: dict[str, Members] = {}
        for constraint in model.component_objects(Constraint, descend_into=False):
            keys = []
            for key, member in constraint.items():
                lower, body, upper = member.to_bounded_expression()
                assert lower == 0 and upper in (None, 0), "state constraints as '... >= 0' or '... == 0'"
                terms = self._terms(body)
                decisions = sum(index < self._column_count for index in terms[0])
                if decisions == 1 and upper is None and constraint.local_name not in keep_rows:
                    bounds.append(terms)
                else:
                    rows.append(terms)
                    equalities.append(upper is not None)
                    keys.append(key)
            at = np.arange(len(rows) - len(keys), len(rows))
            self.rows[constraint.local_name] = Members(np.array(keys, np.int64), at)

        stacked, count = self._stack(rows), self._column_count
        self.matrix, self._row_from_inputs = stacked[:, :count], -stacked[:, count:]
        self._is_equality = np.array(equalities, bool)
        stacked = self._stack(bounds)
        slopes = stacked[:, :count]
        self._bound_column, self._bound_is_lower = slopes.indices, slopes.data > 0
        self._bound_from_inputs = sparse.csr_array(stacked[:, count:] / -slopes.data[:, None])

    def _compile_cost(self, objective: Any) -> None:
        """Each term is an input times a column. Terms of inputs alone move no decision and are left out."""
        count = self._column_count
        terms = generate_standard_repn(objective, quadratic=True)
        pairs = np.array([[self._index[id(v)] for v in pair] for pair in terms.quadratic_vars], int).reshape(
            -1, 2
        )
        column, given = np.sort(pairs, axis=1).T
        kept = column < count
        self._cost_from_inputs = sparse.csr_array(
            (np.array(terms.quadratic_coefs, float)[kept], (column[kept], given[kept] - count)),
            shape=(count, len(self._index) + 1 - count),
        )

    def _terms(self, expression: Any) -> tuple[list[int], list[float]]:
        terms = generate_standard_repn(expression, quadratic=False)
        indices = [self._index[id(variable)] for variable in terms.linear_vars]
        return [*indices, len(self._index)], [*terms.linear_coefs, terms.constant]

    def _stack(self, rows: list[tuple[list[int], list[float]]]) -> sparse.csr_array:
        starts = np.cumsum([0, *(len(indices) for indices, _ in rows)])
        indices = np.array([index for row, _ in rows for index in row], np.int64)
        values = np.array([value for _, row in rows for value in row], float)
        return sparse.csr_array((values, indices, starts), shape=(len(rows), len(self._index) + 1))


def _number_variables(block: Any) -> tuple[dict[str, Members], list[Any]]:
    members: dict[str, Members] = {}
    variables: list[Any] = []
    for variable in block.component_objects(Var, descend_into=False):
        at = np.arange(len(variables), len(variables) + len(variable))
        members[variable.local_name] = Members(np.array(list(variable.keys()), np.int64), at)
        variables.extend(variable.values())
    return members, variables
