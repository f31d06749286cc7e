"""A Pyomo model with integers, as matrices in HiGHS: relaxed, with its integers held, or whole."""

from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any, NamedTuple

import highspy
import numpy as np
from pyomo.core import ConcreteModel, Constraint, Var
from pyomo.repn import generate_standard_repn
from scipy import sparse

from scenarios.arrays import Floats, Ints
from sim.lp.activity import ACTIVITY
from sim.lp.highs import RoundingError, Solution
from sim.lp.solver import LinearProgram
from sim.lp.threads import interruptibly, new_highs

# From here on, the interior point solves a first relaxation sooner than the simplex. docs/performance.md has the times.
MANY_ENTRIES = 1_000_000
_STATUS = highspy.HighsModelStatus
_ENDINGS = (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kSolutionLimit, _STATUS.kObjectiveTarget)
_OPTIONS = {
    # These take seconds on a commitment, and rarely find anything.
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def all_of(relations: Iterable[Any]) -> Constraint:
    """A family of constraints, numbered in the order given."""
    listed = list(relations)
    return Constraint(range(len(listed)), rule=lambda _, n: listed[n])


class Branching(NamedTuple):
    values: Floats | None  # of the best solution found
    bound: float  # no solution costs less; infinite if there is none


class MixedProgram:
    """`lower` and `upper` bound the columns. The relaxation stays in HiGHS, and is solved warm."""

    def __init__(self, model: ConcreteModel) -> None:
        variables = list(model.component_data_objects(Var))
        self._column_of = {id(variable): n for n, variable in enumerate(variables)}
        self._row_of: dict[int, int] = {}
        self.lower, self.upper = _sides(variable.bounds for variable in variables)
        self.integers = np.flatnonzero([variable.is_integer() for variable in variables])
        self._matrix = sparse.csr_array((0, len(variables)))
        self.lp, self._is_cold = LinearProgram(self._matrix, "simplex"), True
        self.add(model.component_data_objects(Constraint))
        self.minimise(model.cost.expr)

    @property
    def is_large(self) -> bool:
        return self._matrix.nnz >= MANY_ENTRIES

    def minimise(self, expression: Any) -> None:
        self.lp.cost, self._constant_cost = self._linear(expression)

    def add(self, constraints: Iterable[Any]) -> None:
        starts, columns, entries, sides, constants = [0], [], [], [], []
        for constraint in constraints:
            lower, body, upper = constraint.to_bounded_expression()
            terms = generate_standard_repn(body, quadratic=False)
            self._row_of[id(constraint)] = len(self._row_of)
            columns += [self._column_of[id(variable)] for variable in terms.linear_vars]
            entries += terms.linear_coefs
            starts.append(len(columns))
            sides.append((lower, upper))
            constants.append(terms.constant)
        rows = sparse.csr_array((entries, columns, starts), (len(sides), len(self.lower)), float)
        rows.eliminate_zeros()
        self._matrix = sparse.vstack([self._matrix, rows], format="csr")
        self.lp.add_rows(rows, *(side - constants for side in _sides(sides)))

    def columns(self, variable: Var) -> Ints:
        return np.array([self._column_of[id(member)] for member in variable.values()], np.int64)

    def rows(self, constraint: Constraint) -> Ints:
        """Where they stand among the relaxation's bounds and duals."""
        return len(self.lower) + np.array([self._row_of[id(row)] for row in constraint.values()], np.int64)

    def cost(self, values: Floats) -> float:
        return float(self.lp.cost @ values[: len(self.lower)] + self._constant_cost)

    def evaluate(self, expression: Any, values: Floats) -> float:
        weights, constant = self._linear(expression)
        return float(weights @ values[: len(weights)] + constant)

    def relax(self, lower: Floats, upper: Floats) -> Solution:
        """The optimum with the integers anywhere between these bounds."""
        self.lp.lower[: len(self.lower)], self.lp.upper[: len(self.lower)] = self._bounds(lower, upper)
        is_slow, self._is_cold = self._is_cold and self.is_large, False
        with self.lp.engine.interior() if is_slow else nullcontext():
            return self.lp.solve()

    def branch(self, lower: Floats, upper: Floats, start: Floats | None, **options: float) -> Branching:
        """HiGHS's search with the integers between these bounds. `options` say when it stops."""
        highs, matrix, count = new_highs(), self._matrix, len(self.lower)
        for option, setting in (_OPTIONS | options).items():
            highs.setOptionValue(option, setting)
        is_integer = np.zeros(count, np.int32)
        is_integer[self.integers] = 1
        kind = (count, matrix.shape[0], matrix.nnz, highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize)
        bounds = (*self._bounds(lower, upper), self.lp.lower[count:], self.lp.upper[count:])
        entries = (matrix.indptr, matrix.indices, matrix.data)
        highs.passModel(*kind, self._constant_cost, self.lp.cost, *bounds, *entries, is_integer)
        if start is not None:
            highs.setSolution(count, np.arange(count, dtype=np.int32), start[:count])
        interruptibly(highs, highs.run, is_mip=True)
        ACTIVITY.solves += 1
        status, info = highs.getModelStatus(), highs.getInfo()
        if status not in _ENDINGS:
            raise RoundingError(
                f"HiGHS ended with the status '{highs.modelStatusToString(status)}', so nothing was committed. "
                "Look for costs or sizes that differ by many orders of magnitude."
            )
        if status == _STATUS.kInfeasible:
            return Branching(None, np.inf)
        is_found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        return Branching(np.array(highs.getSolution().col_value) if is_found else None, info.mip_dual_bound)

    def _bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        bounds = np.array([self.lower, self.upper])
        bounds[:, self.integers] = lower, upper
        return bounds[0], bounds[1]

    def _linear(self, expression: Any) -> tuple[Floats, float]:
        terms, weights = generate_standard_repn(expression, quadratic=False), np.zeros(len(self.lower))
        weights[[self._column_of[id(variable)] for variable in terms.linear_vars]] = terms.linear_coefs
        return weights, float(terms.constant)


def _sides(pairs: Iterable[tuple[float | None, float | None]]) -> tuple[Floats, Floats]:
    lower, upper = np.array(list(pairs), float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
