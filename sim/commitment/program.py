"""A Pyomo model with integers, as matrices in HiGHS: relaxed, with its integers held, or whole."""

from contextlib import nullcontext
from typing import Any, NamedTuple

import highspy
import numpy as np
from pyomo.core import Constraint, Var
from scipy import sparse

from scenarios.arrays import Floats, Ints
from sim.commitment.compiler import CompiledModel
from sim.commitment.window import Window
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


class Branching(NamedTuple):
    values: Floats | None  # of the best solution found
    bound: float  # no solution costs less; infinite if there is none


class MixedProgram:
    """A model at one window's numbers. `lower` and `upper` bound the columns. The relaxation is solved warm."""

    def __init__(self, model: CompiledModel, window: Window) -> None:
        self._model, self._numbers, bounds = model, model.numbers(window), model.bounds(window)
        matrix, constants = model.constraints.at(self._numbers)
        self._has_column, self._has_row = ~np.isnan(bounds[1]), np.isfinite(constants)
        self._column_of = np.cumsum(self._has_column) - 1
        self.lower, self.upper = bounds[:, self._has_column]
        self.integers = np.flatnonzero(model.is_integer[self._has_column])
        self.lp, self._is_cold = LinearProgram(sparse.csr_array((0, len(self.lower))), "simplex"), True
        sides = model.sides[:, self._has_row] - constants[self._has_row]
        self.lp.add_rows(matrix[self._has_row][:, self._has_column], *sides)
        self.minimise(model.model.cost)

    @property
    def is_large(self) -> bool:
        return self.lp.engine.matrix.nnz >= MANY_ENTRIES

    def minimise(self, expression: Any) -> None:
        self.lp.cost, self._constant_cost = self.linear(expression)

    def cap_cost(self, most: float) -> None:
        """For good, whatever is minimised later."""
        weights, constant = self.linear(self._model.model.cost)
        self.lp.add_rows(sparse.csr_array(weights[None]), np.array([-np.inf]), np.array([most - constant]))

    def columns(self, variable: Var) -> Ints:
        at = self._model.columns(variable)
        assert self._has_column[at].all()
        return self._column_of[at]

    def rows(self, constraint: Constraint) -> Ints:
        """Where they stand among the relaxation's bounds and duals."""
        at = self._model.rows(constraint)
        assert self._has_row[at].all()
        return len(self.lower) + np.cumsum(self._has_row)[at] - 1

    def linear(self, expression: Any) -> tuple[Floats, float]:
        """Its weight on each column, and its constant."""
        weights, (constant,) = self._model.sum_of(expression).at(self._numbers)
        return weights.toarray()[0, self._has_column], float(constant)

    def cost(self, values: Floats) -> float:
        return float(self.lp.cost @ values[: len(self.lower)] + self._constant_cost)

    def evaluate(self, expression: Any, values: Floats) -> float:
        weights, constant = self.linear(expression)
        return float(weights @ values[: len(weights)] + constant)

    def relax(self, lower: Floats, upper: Floats) -> Solution:
        """The optimum with the integers anywhere between these bounds."""
        self.lp.lower[: len(self.lower)], self.lp.upper[: len(self.lower)] = self._bounds(lower, upper)
        is_slow, self._is_cold = self._is_cold and self.is_large, False
        with self.lp.engine.interior() if is_slow else nullcontext():
            return self.lp.solve()

    def branch(self, lower: Floats, upper: Floats, start: Floats | None, **options: float) -> Branching:
        """HiGHS's search with the integers between these bounds. `options` say when it stops."""
        highs, matrix, count = new_highs(), self.lp.engine.matrix, len(self.lower)
        for option, setting in (_OPTIONS | options).items():
            highs.setOptionValue(option, setting)
        is_integer = np.zeros(count, np.int32)
        is_integer[self.integers] = 1
        kind = (count, matrix.shape[0], matrix.nnz, highspy.MatrixFormat.kColwise, highspy.ObjSense.kMinimize)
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
