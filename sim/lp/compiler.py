"""Turn a Pyomo model into matrices once, so that each hour changes only numbers.

Inputs are Pyomo variables on the block `given`. They leave the matrix and move the bounds and costs instead. An input
that multiplies a column in a constraint moves that entry of the matrix.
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

_Terms = tuple[list[int], list[float]]  # indices and coefficients, with the constant last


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
    entries: Floats  # case x the program's varying entries

    def cases(self, which: slice) -> Numbers:
        return Numbers(self.cost[which], self.lower[which], self.upper[which], self.entries[which])


class Program:
    """A compiled model. A constraint on one variable becomes its bound, unless named in `keep_rows`.

    `by_pair` names the variables that are keyed by two things at once, which tie rules weigh in their own way.
    """

    def __init__(
        self, model: ConcreteModel, keep_rows: Collection[str] = (), by_pair: Collection[str] = ()
    ) -> None:
        self.by_pair = by_pair
        self.columns, variables = _number_variables(model)
        self._inputs, inputs = _number_variables(model.given)
        self._column_count = len(variables)
        # One numbering for all: columns, then inputs, then the constant term.
        self._index = {id(variable): n for n, variable in enumerate([*variables, *inputs])}
        self._domain = np.array([variable.bounds for variable in variables], float).reshape(-1, 2).T
        self._compile_constraints(model, keep_rows)
        self._compile_cost(model.expected_cost.expr)
        self.tie_breakers = {
            expression.local_name: self._stack(
                [self._terms(generate_standard_repn(expression.expr))]
            ).toarray()[0, : len(variables)]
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
            (self._entries_from_inputs @ given).T,
        )

    def row_shift_per(self, name: str) -> Floats:
        """How far each row's bounds move (row x key) for a unit more of this input."""
        return self._row_from_inputs[:, self._inputs[name].at].toarray()

    def _compile_constraints(self, model: ConcreteModel, keep_rows: Collection[str]) -> None:
        rows: list[_Terms] = []
        bounds, equalities, products = [], [], []
        self.rows: dict[str, Members] = {}
        for constraint in model.component_objects(Constraint, descend_into=False):
            keys = []
            for key, member in constraint.items():
                lower, body, upper = member.to_bounded_expression()
                assert lower == 0 and upper in (None, 0), "state constraints as '... >= 0' or '... == 0'"
                parsed = generate_standard_repn(body, quadratic=True)
                terms, varying = self._terms(parsed), self._products(parsed)
                decisions = sum(index < self._column_count for index in terms[0])
                if (
                    decisions == 1
                    and upper is None
                    and not varying
                    and constraint.local_name not in keep_rows
                ):
                    bounds.append(terms)
                else:
                    products += [(len(rows), *product) for product in varying]
                    rows.append(terms)
                    equalities.append(upper is not None)
                    keys.append(key)
            at = np.arange(len(rows) - len(keys), len(rows))
            self.rows[constraint.local_name] = Members(np.array(keys, np.int64), at)

        stacked, count = self._stack(rows), self._column_count
        self.matrix, self._row_from_inputs = stacked[:, :count], -stacked[:, count:]
        self._is_equality = np.array(equalities, bool)
        self._compile_varying_entries(np.array(products, float).reshape(-1, 4))
        stacked = self._stack(bounds)
        slopes = stacked[:, :count]
        self._bound_column, self._bound_is_lower = slopes.indices, slopes.data > 0
        self._bound_from_inputs = sparse.csr_array(stacked[:, count:] / -slopes.data[:, None])

    def _compile_varying_entries(self, products: Floats) -> None:
        """From rows of (row, column, input, factor). The matrix holds a 1 where such an entry will stand."""
        places, entry = np.unique(products[:, :2].astype(np.int64), axis=0, return_inverse=True)
        self.varying_rows, self.varying_columns = places.T
        self._entries_from_inputs = self._from_inputs(
            entry.ravel(), products[:, 2], products[:, 3], len(places)
        )
        ones = sparse.csr_array((np.ones(len(places)), tuple(places.T)), shape=self.matrix.shape)
        assert not self.matrix.multiply(ones).count_nonzero(), "an entry is either fixed or made of inputs"
        if len(places):
            self.matrix = self.matrix + ones

    def _compile_cost(self, objective: Any) -> None:
        """Each term is an input times a column. Terms of inputs alone move no decision and are left out."""
        products = self._products(generate_standard_repn(objective, quadratic=True))
        column, given, factor = np.array(products, float).reshape(-1, 3).T
        self._cost_from_inputs = self._from_inputs(column, given, factor, self._column_count)

    def split_sums(self, name: str, keys: Ints, sums: Mapping[str, Ints]) -> None:
        """Put a variable that is not negative in the place of its sums, as it may be too large to state in Pyomo.

        `sums` names variables that stand side by side and have no bounds. It gives each new member's key in each.
        """
        old = np.concatenate([self.columns[summed].at for summed in sums])
        first, count = int(old.min()) if len(old) else 0, self.matrix.shape[1]
        kept, added = np.delete(np.arange(count), old), first + np.arange(len(keys))
        moved = np.arange(count) + (np.arange(count) >= first) * (len(keys) - len(old))
        parts = [
            self.columns[summed].at[self.columns[summed].keys.searchsorted(key)]
            for summed, key in sums.items()
        ]
        places = np.concatenate([kept, *parts]), np.concatenate([moved[kept], *[added] * len(sums)])
        split = sparse.csr_array((np.ones(len(places[0])), places), shape=(count, len(kept) + len(keys)))

        self.matrix, self._cost_from_inputs = self.matrix @ split, (split.T @ self._cost_from_inputs).tocsr()
        self.tie_breakers = {rule: weights @ split for rule, weights in self.tie_breakers.items()}
        self._domain = np.insert(self._domain[:, kept], [first] * len(keys), [[0.0], [np.nan]], axis=1)
        self._bound_column, self.varying_columns = moved[self._bound_column], moved[self.varying_columns]
        unsplit, self.columns = self.columns, {}
        for variable, members in unsplit.items():
            if variable in sums:
                self.columns[name] = Members(keys, added)
            else:
                self.columns[variable] = Members(members.keys, moved[members.at])

    def _from_inputs(self, at: np.ndarray, given: Floats, factor: Floats, count: int) -> sparse.csr_array:
        places = (at.astype(np.int64), given.astype(np.int64) - self._column_count)
        return sparse.csr_array((factor, places), shape=(count, len(self._index) + 1 - self._column_count))

    def _terms(self, parsed: Any) -> _Terms:
        indices = [self._index[id(variable)] for variable in parsed.linear_vars]
        return [*indices, len(self._index)], [*parsed.linear_coefs, parsed.constant]

    def _products(self, parsed: Any) -> list[tuple[int, int, float]]:
        """The terms in which an input multiplies a column, as (column, input, factor)."""
        pairs = (sorted(self._index[id(variable)] for variable in pair) for pair in parsed.quadratic_vars)
        return [
            (column, given, factor)
            for (column, given), factor in zip(pairs, parsed.quadratic_coefs, strict=True)
            if column < self._column_count
        ]

    def _stack(self, rows: list[_Terms]) -> sparse.csr_array:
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
