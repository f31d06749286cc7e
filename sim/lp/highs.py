"""A matrix held in HiGHS, and solved warm for each new set of costs and bounds."""

import struct
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import highspy
import numpy as np
from scipy import sparse

from scenarios.arrays import Flags, Floats, Ints
from scenarios.problems import GridsettleError
from sim.lp.activity import ACTIVITY
from sim.lp.basis import TOLERANCE as TOLERANCE
from sim.lp.basis import Basis
from sim.lp.basis import Solution as Solution
from sim.lp.threads import interruptibly, new_highs

_STATUS = highspy.HighsModelStatus
_DECIDED = (_STATUS.kOptimal, _STATUS.kInfeasible)
_REFUSED_BY_PRESOLVE = (_STATUS.kInfeasible, highspy.HighsPresolveStatus.kInfeasible)
_PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
_BASIS_STATUSES = np.array(
    [getattr(highspy.HighsBasisStatus, name) for name in ("kLower", "kBasic", "kUpper")], object
)
_CALL_IN_ENTRIES = 20  # changing one entry takes as long as handing over this many with a whole matrix
_PRIMAL_IF_FEASIBLE = 0  # after a change of costs alone, the dual simplex can take a hundred times the pivots
_PRIMAL = 4
# Exact edge weights would be worked out afresh for every new column and dense row.
DEVEX = {"simplex_dual_edge_weight_strategy": 1}
# Scaling up a column of tiny shift factors turns its rounding into a gain, which the simplex can chase for minutes.
UNSCALED = {"simplex_scale_strategy": 0}
_REFUSED = highspy.HighsStatus.kError
ADVICE = "Look for costs, sizes or reactances that differ by many orders of magnitude."


class NoSolutionError(GridsettleError):
    """The program is infeasible. Callers that expect this explain it; elsewhere it is the solver's fault."""


class RoundingError(GridsettleError):
    """The program seems unbounded, or HiGHS gave up. In exact arithmetic neither happens to a program here."""


class Highs:
    def __init__(self, method: str, **more_options: int) -> None:
        self._highs = new_highs()
        options = {"solver": method, "small_matrix_value": 1e-12, **more_options}
        options["simplex_strategy"] = _PRIMAL_IF_FEASIBLE
        for option, value in options.items():
            _check(self._highs.setOptionValue(option, value))
        self._cost, self._bounds = np.zeros(0), np.zeros((2, 0))  # as HiGHS has them
        self._latest: Solution | None = None  # HiGHS's own, while its basis still fits the matrix
        self._point: Solution | None = None  # the last optimum, unless rows or entries have changed
        self._basis: Basis | None = None
        self._keys: Ints | None = None  # where each entry stands, counted down the columns
        self._decided: tuple[highspy.HighsModelStatus, ...] = _DECIDED
        self._strategy = _PRIMAL_IF_FEASIBLE
        self._set_matrix(sparse.csc_array((0, 0)))  # a copy, since asking HiGHS for its own is slow

    def add_columns(self, entries: sparse.csc_array) -> None:
        point = self._point
        self._set_matrix(sparse.hstack([self.matrix, entries], format="csc"))
        zeros = np.zeros(entries.shape[1])
        self._point = point and point.widened(self.matrix.shape[1])
        _check(self._highs.addCols(len(zeros), zeros, zeros, zeros, *_packed(entries)))
        self._bounds = np.insert(self._bounds, [len(self._cost)] * len(zeros), 0.0, axis=1)
        self._cost = np.append(self._cost, zeros)

    def add_rows(self, entries: sparse.csr_array) -> None:
        self._set_matrix(sparse.vstack([self.matrix, entries.tocsc()], format="csc"))
        zeros = np.zeros(entries.shape[0])
        _check(self._highs.addRows(len(zeros), zeros, zeros, *_packed(entries)))
        self._bounds = np.hstack([self._bounds, [zeros, zeros]])

    def change_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        if self._keys is None:
            self._set_matrix(self.matrix.sorted_indices())
            columns_of = np.repeat(np.arange(len(self._cost)), np.diff(self.matrix.indptr))
            self._keys = columns_of * self.matrix.shape[0] + self.matrix.indices
        wanted = columns * self.matrix.shape[0] + rows
        at = self._keys.searchsorted(wanted)
        if self.matrix.nnz and np.array_equal(self._keys.take(at, mode="clip"), wanted):
            self.matrix.data[at] = values  # SciPy's own search takes ten times as long
            self._latest = self._basis = self._point = None
        else:
            with warnings.catch_warnings(action="ignore", category=sparse.SparseEfficiencyWarning):
                self.matrix[rows, columns] = values
            self._set_matrix(self.matrix)
        if len(values) * _CALL_IN_ENTRIES < self.matrix.nnz:
            for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
                _check(self._highs.changeCoeff(*entry))
        else:
            self._pass_matrix()

    def change_columns(self, columns: Ints, entries: sparse.csc_array) -> None:
        order = np.arange(len(self._cost))
        order[columns] = len(order) + np.arange(len(columns))
        self._set_matrix(sparse.hstack([self.matrix, entries], format="csc")[:, order])
        self._pass_matrix()

    def _pass_matrix(self) -> None:
        matrix, basis = self.matrix, self._highs.getBasis()
        (row_count, count), (entry_count, *entries) = matrix.shape, _packed(matrix)
        bounds = (*self._bounds[:, :count], *self._bounds[:, count:])
        by_column, least = highspy.MatrixFormat.kColwise, highspy.ObjSense.kMinimize
        sizes, continuous = (count, row_count, entry_count), np.zeros(count, np.int32)
        _check(
            self._highs.passModel(*sizes, by_column, least, 0.0, self._cost, *bounds, *entries, continuous)
        )
        if basis.valid:
            _check(self._highs.setBasis(basis))

    def weighted_rows(self, by_row: Floats) -> Floats:
        """The sum of the matrix's rows with these weights."""
        return self._transposed @ by_row

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> Solution:
        """Solve to optimality or raise: nothing is ever settled on an unfinished solve."""
        if (basis := self.known_basis()) is not None and (
            known := basis.optimum(cost, lower, upper)
        ) is not None:
            self._point = known
            return known
        self._latest = self._basis = None
        strategy = _PRIMAL if self._stays_feasible(lower, upper) else self._strategy
        self._send(cost, lower, upper)
        with self._set("simplex_strategy", strategy):
            self._run()
        ACTIVITY.solves += 1
        if self._highs.getModelStatus() not in self._decided:
            self.forget_basis()  # a stale basis can stall the simplex where a cold start does not
            self._run()
        status = self._highs.getModelStatus()
        if status != _STATUS.kOptimal:
            raise (NoSolutionError if status == _STATUS.kInfeasible else RoundingError)(
                f"HiGHS ended with the status '{self._highs.modelStatusToString(status)}', so nothing was settled. "
                + ADVICE
            )
        found = self._highs.getSolution()
        self._latest = self._point = Solution(
            _joined(found.col_value, found.row_value), _joined(found.col_dual, found.row_dual), len(cost)
        )
        return self._latest

    def _run(self) -> None:
        interruptibly(self._highs, self._highs.run)
        if (self._highs.getModelStatus(), self._highs.getModelPresolveStatus()) == _REFUSED_BY_PRESOLVE:
            with self._set("presolve", "off"):  # rows that differ by rounding alone can mislead it
                interruptibly(self._highs, self._highs.run)

    def _stays_feasible(self, lower: Floats, upper: Floats) -> bool:
        """HiGHS would take a trace of rounding for infeasibility, and its dual simplex would start far away."""
        if self._point is None:
            return False
        values, is_held = self._point.values, self._point.duals != 0
        slack = np.minimum(values - lower, upper - values)
        return bool(slack.min() > -10 * TOLERANCE and slack[is_held].max(initial=0.0) < 10 * TOLERANCE)

    @contextmanager
    def unperturbed(self) -> Iterator[None]:
        """For a head start, which the last basis will not fit. HiGHS's perturbation of the costs would only slow it."""
        self._latest = self._basis = None
        with self._set(_PERTURBATION, 0.0):
            yield

    @contextmanager
    def may_be_unbounded(self) -> Iterator[None]:
        """For a caller with a remedy. A cold start would take far longer than that, and lose the basis."""
        self._decided = (*_DECIDED, _STATUS.kUnbounded)
        try:
            yield
        finally:
            self._decided = _DECIDED

    @contextmanager
    def primal(self) -> Iterator[None]:
        """For many free columns whose duals are off by rounding, on which the dual simplex stalls."""
        self._strategy = _PRIMAL
        try:
            yield
        finally:
            self._strategy = _PRIMAL_IF_FEASIBLE

    @contextmanager
    def interior(self) -> Iterator[None]:
        """By the interior point, which ends in a basis too. Each of its iterations counts as progress."""
        before = ACTIVITY.solves

        def heed(event: highspy.HighsCallbackEvent) -> None:
            ACTIVITY.solves = max(ACTIVITY.solves, before + event.data_out.ipm_iteration_count)
            event.interrupt(self._highs.getOptionValue("time_limit")[1] == 0)  # which it reads only at first

        self._highs.cbIpmInterrupt.subscribe(heed)
        with self._set("solver", "ipm"):
            yield
        self._highs.cbIpmInterrupt.unsubscribe(heed)  # not after Ctrl-C, which the solve has yet to see

    def start_from(self, is_basic: Flags, at_upper: Flags) -> None:
        """Take a guess at a basis. HiGHS mends one that has too many members, or too few."""
        self._latest = self._basis = self._point = None
        statuses, count = _BASIS_STATUSES[np.where(is_basic, 1, 2 * at_upper)].tolist(), len(self._cost)
        guess = highspy.HighsBasis()
        guess.col_status, guess.row_status = statuses[:count], statuses[count:]
        guess.alien = True
        _check(self._highs.setBasis(guess))

    @contextmanager
    def _set(self, option: str, value: float | str) -> Iterator[None]:
        _, usual = self._highs.getOptionValue(option)
        _check(self._highs.setOptionValue(option, value))
        try:
            yield
        finally:
            _check(self._highs.setOptionValue(option, usual))

    def forget_basis(self) -> None:
        self._latest = self._basis = self._point = None
        self._highs.clearSolver()

    def basic(self) -> Ints:
        """Where the basic columns and rows stand among the bounds, in the order of the basis."""
        if self._basis is not None:
            return self._basis.basic
        status, basic = self._highs.getBasicVariables()
        _check(status)
        return np.where(basic >= 0, basic, len(self._cost) - 1 - basic).astype(np.int64)

    def basis_solve(self, by_row: Floats) -> Floats:
        """The inverse of the basis times this vector."""
        return _solved(self._highs.getBasisSolve, np.ascontiguousarray(by_row))

    def conflict(self) -> Solution | None:
        """After an infeasible solve, duals at no cost that prove it (a Farkas ray)."""
        _, exists, ray = interruptibly(self._highs, self._highs.getDualRay)  # it may solve again
        if not exists or not ray.any():
            return None
        duals = np.append(-self.weighted_rows(ray), ray) / np.abs(ray).max()
        return Solution(np.zeros(len(duals)), duals, len(self._cost))

    def _set_matrix(self, matrix: sparse.csc_array) -> None:
        self.matrix, self._transposed, self._latest, self._basis = matrix, matrix.T, None, None
        self._point = None
        self._keys = None

    def known_basis(self) -> Basis | None:
        """That of the latest solve, while it fits the matrix."""
        if self._basis is None and self._latest is not None and self.matrix.shape[0]:
            (lower, upper), latest = self._bounds, self._latest
            at_upper = np.where(lower < upper, latest.values >= upper, latest.duals < 0)
            solve = partial(_solved, self._highs.getBasisSolve)
            solve_transposed = partial(_solved, self._highs.getBasisTransposeSolve)
            self._basis = Basis(
                self.matrix, self._transposed, self.basic(), at_upper, solve, solve_transposed
            )
        return self._basis

    def _send(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        """Tell HiGHS what has changed, and only that."""
        changed = (cost != self._cost).nonzero()[0]
        if len(changed):
            _check(self._highs.changeColsCost(len(changed), changed, cost[changed]))
        changed = ((lower != self._bounds[0]) | (upper != self._bounds[1])).nonzero()[0]
        split = changed.searchsorted(len(cost))
        columns, rows = changed[:split], changed[split:]
        if len(columns):
            _check(self._highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns]))
        if len(rows):
            _check(self._highs.changeRowsBounds(len(rows), rows - len(cost), lower[rows], upper[rows]))
        self._cost[:], self._bounds[0], self._bounds[1] = cost, lower, upper


def _joined(first: list[float], second: list[float]) -> Floats:
    """Packing a list takes a third of the time that NumPy takes to read it."""
    return np.concatenate([np.frombuffer(struct.pack(f"{len(its)}d", *its)) for its in (first, second)])


def _solved(solve: Callable[[Floats], tuple[highspy.HighsStatus, Floats]], vector: Floats) -> Floats:
    status, solved = solve(vector)
    _check(status)
    return solved


def _packed(entries: sparse.csr_array | sparse.csc_array) -> tuple[int, Ints, Ints, Floats]:
    return entries.nnz, entries.indptr, entries.indices, entries.data


def _check(status: highspy.HighsStatus) -> None:
    """HiGHS answers a number that it cannot take by doing nothing, which would leave another program to solve."""
    if status == _REFUSED:
        raise GridsettleError(f"HiGHS refused a number in the program, so nothing was settled. {ADVICE}")
