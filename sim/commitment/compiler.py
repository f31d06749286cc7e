"""Turn the commitment's Pyomo model into arrays once, so that each window changes only numbers.

A number that differs between windows is `given`: a variable that is no column, with a function that reads it from a
window. It may multiply a column. A row is left out where such a number is NaN or infinite, and a column where its upper
bound is NaN.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import ConcreteModel, Constraint, Expression, Objective, Var
from pyomo.repn import generate_standard_repn
from scipy import sparse

from scenarios.arrays import Floats, Ints
from sim.commitment.window import Window


def given(*keys: Any, read: Callable[[Window], ArrayLike]) -> Var:
    """`read` gives a number for each key, in their order."""
    variable = Var(*keys)
    variable.read = read
    return variable


def between(*keys: Any, read: Callable[[Window], tuple[ArrayLike, ArrayLike]]) -> Var:
    """A decision whose lower and upper bounds are read likewise."""
    variable = Var(*keys)
    variable.read_bounds = read
    return variable


def hourly(rows: Iterable[int], hours: range, read: Callable[[Window], Floats]) -> Var:
    """Given by row and hour, from a whole table's column (hour x row)."""
    listed = list(rows)
    return given(listed, hours, read=lambda w: read(w)[:, listed].T)


def up_to(rows: range, hours: range, read: Callable[[Window], Floats]) -> Var:
    """A decision by row and hour, from zero to such a column."""
    return between(rows, hours, read=lambda w: (0, read(w).T))


def all_of(relations: Iterable[Any]) -> Constraint:
    """A family of constraints, numbered in the order given."""
    waiting = dict(enumerate(relations))  # emptied, since the constraint keeps its rule
    return Constraint(range(len(waiting)), rule=lambda _, n: waiting.pop(n))


class Sums:
    """Each term is a factor times two members, which are numbered: the columns, then the inputs, then a 1."""

    def __init__(self, expressions: Iterable[Any], number_of: dict[int, int], column_count: int) -> None:
        one, ends, firsts, factors, products = len(number_of), [0], [], list[float](), []
        for expression in expressions:
            terms = generate_standard_repn(expression, quadratic=True)
            firsts += [number_of[id(variable)] for variable in terms.linear_vars]
            for pair in terms.quadratic_vars:
                first, second = sorted(number_of[id(variable)] for variable in pair)
                assert second >= column_count, "two decisions are multiplied"
                products.append((len(firsts), second))
                firsts.append(first)
            assert terms.nonlinear_expr is None
            firsts.append(one)
            factors += (*terms.linear_coefs, *terms.quadratic_coefs, terms.constant)
            ends.append(len(firsts))
        self._shape = len(ends) - 1, column_count
        self._row = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
        self._first, self._factor = np.array(firsts, np.int64), np.array(factors, np.float64)
        self._products = np.array(products, np.int64).reshape(-1, 2).T

    def at(self, numbers: Floats) -> tuple[sparse.csr_array, Floats]:
        """Their matrix and their constants. A constant is NaN where any of its sum's terms is."""
        terms, (products, seconds) = self._factor * numbers[self._first], self._products
        terms[products] *= numbers[seconds]
        is_entry = (self._first < self._shape[1]) & ~np.isnan(terms)
        places = self._row[is_entry], self._first[is_entry]
        matrix = sparse.csr_array((terms[is_entry], places), self._shape)
        matrix.eliminate_zeros()
        return matrix, np.bincount(self._row, np.where(is_entry, 0.0, terms), self._shape[0]).astype(float)


class CompiledModel:
    """It empties the model's constraints, which are large. Nothing changes it afterwards, so any run may share it."""

    def __init__(self, model: ConcreteModel) -> None:
        families = [its for its in model.component_objects(Var) if len(its)]
        self._inputs = [its for its in families if hasattr(its, "read")]
        self._decisions = [its for its in families if not hasattr(its, "read")]
        columns = [member for its in self._decisions for member in its.values()]
        members = [*columns, *(member for its in self._inputs for member in its.values())]
        self._number_of = {id(member): n for n, member in enumerate(members)}
        self.is_integer = np.array([column.is_integer() for column in columns], bool)
        self._bounds = _sides(column.bounds for column in columns)

        rows: list[tuple[float | None, Any, float | None]] = []
        self._rows_of: dict[int, range] = {}
        for constraint in model.component_objects(Constraint):
            self._rows_of[id(constraint)] = range(len(rows), len(rows) + len(constraint))
            rows += (row.to_bounded_expression() for row in constraint.values())
            constraint.clear()
        self.constraints = self._compile(body for _, body, _ in rows)
        self.sides = _sides((lower, upper) for lower, _, upper in rows)
        self._named = {
            id(its): self._compile([its.expr]) for its in model.component_objects((Objective, Expression))
        }
        self.model = model  # since its parts are known by their ids

    def numbers(self, window: Window) -> Floats:
        """What `Sums.at` takes."""
        read = (_spread(its.read(window), its) for its in self._inputs)
        return np.concatenate([np.ones(len(self.is_integer)), *read, [1.0]])

    def bounds(self, window: Window) -> Floats:
        """Lower and upper, by column."""
        bounds = self._bounds.copy()
        for its in self._decisions:
            if hasattr(its, "read_bounds"):
                bounds[:, self.columns(its)] = [_spread(side, its) for side in its.read_bounds(window)]
        return bounds

    def columns(self, variable: Var) -> Ints:
        first = self._number_of[id(next(iter(variable.values())))] if len(variable) else 0
        return np.arange(first, first + len(variable))

    def rows(self, constraint: Constraint) -> range:
        return self._rows_of[id(constraint)]

    def sum_of(self, expression: Any) -> Sums:
        """The model's objective and its named expressions are compiled already."""
        return self._named.get(id(expression)) or self._compile([expression])

    def _compile(self, expressions: Iterable[Any]) -> Sums:
        return Sums(expressions, self._number_of, len(self.is_integer))


def _spread(numbers: ArrayLike, variable: Var) -> Floats:
    return np.broadcast_to(np.ravel(numbers), len(variable))


def _sides(pairs: Iterable[tuple[float | None, float | None]]) -> Floats:
    sides = np.array(list(pairs), float).reshape(-1, 2).T
    return np.where(np.isnan(sides), [[-np.inf], [np.inf]], sides)
