"""Turn a Pyomo model into matrices once, so that each hour changes only numbers.

Inputs are Pyomo variables on the block `given`. They leave the matrix and move the bounds and costs instead. An input
that multiplies a column in a constraint moves that entry of the matrix. All else is declared (declarations.py), and
whatever the matrices cannot hold is refused.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ParamSpec

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Expression, Objective, Var, minimize
from pyomo.repn import generate_standard_repn
from scipy import sparse

from scenarios.arrays import Floats, Ints
from sim.lp.declarations import Decision, TieRule

_P = ParamSpec("_P")
_Terms = tuple[list[int], list[float]]  # indices and coefficients, with the constant last
_Products = list[tuple[int, int, float]]  # column, input, factor


class ModelError(ValueError):
    """A mistake in a model's code, never in a user's market."""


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
    given: Floats  # case x input, and then a 1

    def cases(self, which: slice) -> Numbers:
        return Numbers(*(values[which] for values in vars(self).values()))


class Program:
    """A compiled model. `rows` has only the priced constraints, since any other on one variable becomes its bound."""

    def __init__(self, model: ConcreteModel) -> None:
        objective = _sole_objective(model)
        self.columns, variables = _number_variables(model)
        self.decisions = {name: _declaration(model.component(name)) for name in self.columns}
        self._inputs, inputs = _number_variables(model.given)
        self._column_count = len(variables)
        # One numbering for all: columns, then inputs, then the constant term.
        self._index = {id(variable): n for n, variable in enumerate([*variables, *inputs])}
        self._domain = np.array([variable.bounds for variable in variables], float).reshape(-1, 2).T
        self._compile_constraints(model)
        for_ties = [
            at for name, its in self.decisions.items() if its.is_for_ties for at in self.columns[name].at
        ]
        self.tie_rows = np.unique(self.matrix[:, for_ties].nonzero()[0])
        self._cost_from_inputs = self._weights_from_inputs(objective)
        rules = [rule for rule in model.component_objects(Expression) if hasattr(rule, "declared")]
        if len({rule.declared.rank for rule in rules}) < len(rules):
            raise ModelError("two tie rules have the same rank")
        # Each one's weights, as column x input.
        self.tie_rules: dict[TieRule, sparse.csr_array] = {
            rule.declared: self._weights_from_inputs(rule)
            for rule in sorted(rules, key=lambda rule: rule.declared.rank)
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
            given.T,
        )

    def row_shift_per(self, name: str, keys: Ints) -> sparse.csr_array:
        """How far each row's bounds move (row x key) for a unit more of this input."""
        return self._row_from_inputs[:, self._inputs[name].at[self._inputs[name].keys.searchsorted(keys)]]

    def _compile_constraints(self, model: ConcreteModel) -> None:
        rows: list[_Terms] = []
        bounds, equalities, products, averaged = [], [], [], []
        self.rows: dict[str, Members] = {}
        sums = {
            at for name, its in self.decisions.items() if its.sums for at in self.columns[name].at.tolist()
        }
        for constraint in model.component_objects(Constraint):
            priced, is_averaged = getattr(constraint, "priced", ()), hasattr(constraint, "is_averaged")
            row_of = {}
            for key, member in constraint.items():
                lower, body, upper = member.to_bounded_expression()
                if not member.active or lower != 0 or upper not in (None, 0):
                    raise ModelError(f"state {member.name} as '... >= 0' or '... == 0', or remove it")
                terms, varying = self._parse(body, member)
                if any(column >= self._column_count for column, _, _ in varying):
                    raise ModelError(f"{member.name} multiplies two inputs; make their product an input")
                is_bound = upper is None and sum(index < self._column_count for index in terms[0]) == 1
                if is_bound and not (varying or is_averaged or key in priced) and sums.isdisjoint(terms[0]):
                    bounds.append(terms)
                    continue
                if key in priced:
                    row_of[key] = len(rows)
                products += [(len(rows), *product) for product in varying]
                averaged += [len(rows)] * is_averaged
                rows.append(terms)
                equalities.append(upper is not None)
            if hasattr(constraint, "priced"):
                self.rows[constraint.local_name] = Members(
                    *np.array([[*row_of], [*row_of.values()]], np.int64)
                )

        self.averaged_rows = np.array(averaged, np.int64)
        stacked, count = self._stack(rows), self._column_count
        self.matrix, self._row_from_inputs = stacked[:, :count], -stacked[:, count:]
        self._is_equality = np.array(equalities, bool)
        self._compile_varying_entries(np.array(products, float).reshape(-1, 4))
        self.reads_inputs = abs(self._row_from_inputs[:, :-1]).sum(axis=1) > 0  # by row
        self.reads_inputs[self.varying_rows] = True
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
        if self.matrix.multiply(ones).count_nonzero():
            raise ModelError(
                "a variable has both a number and an input as its factor; make their sum an input"
            )
        if len(places):
            self.matrix = self.matrix + ones

    def _weights_from_inputs(self, objective: Any) -> sparse.csr_array:
        """Terms of inputs alone move no decision, and are left out."""
        (indices, factors), products = self._parse(objective.expr, objective)
        products += [
            (index, len(self._index), factor) for index, factor in zip(indices, factors, strict=True)
        ]
        terms = np.array(products, float)
        column, given, factor = terms[terms[:, 0] < self._column_count].T
        return self._from_inputs(column, given, factor, self._column_count)

    def _from_inputs(self, at: np.ndarray, given: Floats, factor: Floats, count: int) -> sparse.csr_array:
        places = (at.astype(np.int64), given.astype(np.int64) - self._column_count)
        return sparse.csr_array((factor, places), shape=(count, len(self._index) + 1 - self._column_count))

    def _parse(self, expression: Any, owner: Any) -> tuple[_Terms, _Products]:
        parsed, products = generate_standard_repn(expression, quadratic=True), []
        for pair, factor in zip(parsed.quadratic_vars, parsed.quadratic_coefs, strict=True):
            column, given = sorted(self._index[id(variable)] for variable in pair)
            products.append((column, given, factor))
        if parsed.nonlinear_expr is not None or any(given < self._column_count for _, given, _ in products):
            raise ModelError(f"{owner.name} is not linear in the decisions")
        indices = [self._index[id(variable)] for variable in parsed.linear_vars]
        return ([*indices, len(self._index)], [*parsed.linear_coefs, parsed.constant]), products

    def _stack(self, rows: list[_Terms]) -> sparse.csr_array:
        starts = np.cumsum([0, *(len(indices) for indices, _ in rows)])
        indices = np.array([index for row, _ in rows for index in row], np.int64)
        values = np.array([value for _, row in rows for value in row], float)
        return sparse.csr_array((values, indices, starts), shape=(len(rows), len(self._index) + 1))


class CompiledPrograms:
    """Compiling is slow, so the latest programs are kept, by the function that made each and its arguments."""

    def __init__(self, most: int | None) -> None:
        self.keep(most)

    def keep(self, most: int | None) -> None:
        """Forget them all, and from now on keep so many."""
        self._kept = lru_cache(most)(operator.call)

    def __call__(self, compile_: Callable[_P, Program]) -> Callable[_P, Program]:
        return lambda *arguments, **named: self._kept(compile_, *arguments, **named)


kept_programs = CompiledPrograms(24)


def _sole_objective(model: ConcreteModel) -> Objective:
    for part in model.component_objects():
        known = (Var, Constraint, Expression, Objective) if part.parent_block() is model else (Var,)
        if part is not model.given and part.ctype not in known:
            raise ModelError(f"{part.name} is a {part.ctype.__name__}, which cannot be compiled there")
    objectives = list(model.component_data_objects(Objective))
    if len(objectives) != 1 or objectives[0].sense != minimize:
        raise ModelError("a model minimises one objective; declare any other as a tie rule")
    return objectives[0]


def _declaration(variable: Var) -> Decision:
    if not hasattr(variable, "declared"):
        raise ModelError(f"declare {variable.name} with day_ahead() or real_time()")
    return variable.declared


def _number_variables(block: Any) -> tuple[dict[str, Members], list[Any]]:
    members: dict[str, Members] = {}
    variables: list[Any] = []
    for variable in block.component_objects(Var, descend_into=False):
        keys, its = list(variable.keys()), list(variable.values())
        if not all(isinstance(key, int) for key in keys):
            raise ModelError(f"the keys of {variable.name} must be whole numbers")
        domains = {id(member.domain): member for member in its}.values()
        if any(member.fixed for member in its) or not all(member.is_continuous() for member in domains):
            raise ModelError(f"{variable.name} is integer or fixed, and only linear programs are compiled")
        at = np.arange(len(variables), len(variables) + len(its))
        members[variable.local_name] = Members(np.array(keys, np.int64), at)
        variables.extend(its)
    return members, variables
