"""A compiled program repeated over hours and scenarios.

The day-ahead stage stands once for each hour. A real-time stage, if the program has one, stands once for each of the
hour's scenarios. A *case* is one scenario of one hour.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from scenarios.arrays import Flags, Floats, Ints
from sim.lp.compiler import ModelError, Program

_LARGEST_COST_SCALE = 1000
CERTAIN = (np.ones(1),)  # the probabilities of one hour with one scenario


class Cases:
    """Where each case's columns and rows stand. `probabilities` are those of each hour's scenarios."""

    def __init__(self, program: Program, probabilities: Sequence[Floats]) -> None:
        self.program, self.probabilities = program, probabilities
        counts = [len(chances) for chances in probabilities]
        self.hours = range(len(counts))
        self.hour_of_case = np.repeat(np.arange(len(counts)), counts)
        self._first_cases = np.cumsum([0, *counts[:-1]])
        self._is_first_case = np.diff(self.hour_of_case, prepend=-1) != 0
        # Scaled so that a scenario's duals stay near the size of prices, far above the solver's tolerance.
        self.cost_scale = min(max(counts), _LARGEST_COST_SCALE)
        self._weights = np.concatenate(probabilities) * self.cost_scale

        self.is_day_ahead_column = np.zeros(program.matrix.shape[1], bool)
        for name, decision in program.decisions.items():
            self.is_day_ahead_column[program.columns[name].at] = decision.is_day_ahead
        self.has_real_time = not self.is_day_ahead_column.all()
        self.is_day_ahead_row = abs(program.matrix) @ ~self.is_day_ahead_column == 0
        if program.reads_inputs[program.averaged_rows[~self.is_day_ahead_row[program.averaged_rows]]].any():
            raise ModelError(
                "a constraint over the scenarios' mean cannot read an input, which may differ in each"
            )
        self.is_day_ahead_row[program.averaged_rows] = True
        self._column_at = _repeat(self.is_day_ahead_column, counts)
        self._row_at = _repeat(self.is_day_ahead_row, counts)
        self._rows: dict[str, Ints] = {}

    def columns(self, variable: str) -> Ints:
        """A variable's columns, as member x case."""
        return self._column_at[self.program.columns[variable].at]

    def columns_by_hour(self, variable: str) -> Ints:
        return self.columns(variable)[:, self._first_cases]

    def rows(self, constraint: str) -> Ints:
        """A constraint's rows, as member x case."""
        if constraint not in self._rows:
            self._rows[constraint] = self._row_at[self.program.rows[constraint].at]
        return self._rows[constraint]

    def rows_by_hour(self, constraint: str) -> Ints:
        return self.rows(constraint)[:, self._first_cases]

    def cases(self, hour: int) -> slice:
        return slice(self._first_cases[hour], self._first_cases[hour] + len(self.probabilities[hour]))

    def over_cases(self, cost: Floats) -> Floats:
        """One objective from costs as case x column, each case weighed by its probability."""
        return np.bincount(self._column_at.ravel(), (cost.T * self._weights).ravel()).astype(float)

    def _repeated(self, rows: Ints, columns: Ints, values: Floats) -> tuple[Ints, Ints, Floats]:
        """The program's entries, with values as entry x case, in their places in each case."""
        is_row_once = self.is_day_ahead_row[rows, None]
        is_column_once = self.is_day_ahead_column[columns, None]
        kept = ~(is_row_once & is_column_once) | self._is_first_case
        values = values * np.where(is_row_once & ~is_column_once, self._weights / self.cost_scale, 1.0)
        return self._row_at[rows][kept], self._column_at[columns][kept], values[kept]

    def _repeated_matrix(self) -> sparse.csr_array:
        entries = self.program.matrix.tocoo()
        rows, columns, values = self._repeated(entries.row, entries.col, entries.data[:, None])
        shape = (self._row_at.max() + 1, self._column_at.max() + 1)
        return sparse.csr_array((values, (rows, columns)), shape=shape)


def _repeat(is_day_ahead: Flags, scenario_counts: Sequence[int]) -> Ints:
    """Where each column or row stands in each case. The first case keeps the compiled program's numbering."""
    hours, first, count = [], 0, int(np.count_nonzero(~is_day_ahead))
    for scenario_count in scenario_counts:
        at = np.repeat(np.arange(len(is_day_ahead))[:, None], scenario_count, axis=1)
        at[~is_day_ahead, 1:] = (
            len(at) + np.arange((scenario_count - 1) * count).reshape(scenario_count - 1, count).T
        )
        hours.append(first + at)
        first += len(at) + (scenario_count - 1) * count
    return np.hstack(hours)
