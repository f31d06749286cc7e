"""A large grid's program. Its optimum and prices are those of any StagedProgram, reached by other means.

On such a grid a trace of the tie rules costs more pivots than it saves. So the cheapest dispatch is sought without
them, and they are then met on smaller programs (lp/large_ties.py), or on the whole one if rounding defeats those.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from sim.dayahead.lines import REACHED_MW
from sim.dayahead.staged import StagedProgram
from sim.lp import large_ties
from sim.lp.highs import TOLERANCE, NoSolutionError, RoundingError, Solution
from sim.lp.ties import DualGoal

MANY_ROWS = 2000  # in one case, from which on a program is large
_TOWARD_CHOSEN = 0.01  # so little that rounding in the chosen dispatch never counts as leaving a bound


class LargeProgram(StagedProgram):
    def relax(self) -> None:
        """Here the nearby program is the true one, without the rows that serve only the tie rules."""
        self.reset()
        at = self.lp.row_positions(self._row_at[self.program.tie_rows])
        self.lp.lower[at], self.lp.upper[at] = -np.inf, np.inf

    def _solve_relaxed(self) -> None:
        if self.answers is not None and not self.has_all_columns and len(self.hours) == 1:
            self.relax()
            self.answers.ask_for_traces()
            with suppress(NoSolutionError, RoundingError):
                self.lp.solve(may_stop_short=True)
        super()._solve_relaxed()

    def choose_dispatch(self) -> tuple[Solution, Solution]:
        """The first optimum moves a little toward the chosen one. A bound that it so leaves can have no price."""
        if not self.has_all_columns:
            self._solve_relaxed()
        cheapest = self._solve_within_limits(self.relax)
        if (chosen := self._choose_on_faces(cheapest)) is None:
            cheapest = self.solve_cheapest()
            chosen = self._break_dispatch_ties(cheapest, self.tie_breakers)
        start, end = cheapest.widened(self.lp.column_count), chosen.widened(self.lp.column_count)
        moved = np.where(np.abs(start.duals) > TOLERANCE, 0.0, end.values[: len(start.values)] - start.values)
        return replace(start, values=start.values + _TOWARD_CHOSEN * moved), chosen

    def _choose_on_faces(self, cheapest: Solution) -> Solution | None:
        if self.pairs is not None and self.pairs.is_slow:
            return None  # net room's rows hardly shrink, and a face loses the basis
        self.reset()
        if self.answers is not None and self.answers.keep_to_optimal(cheapest) and self.answers.has_waiting:
            return None  # too many pairs are tied to join, and a face has no place for those that wait
        with suppress(NoSolutionError, RoundingError):
            watch = partial(self.lines.watch, above_mw=REACHED_MW)
            start = cheapest.widened(self.lp.column_count)
            return large_ties.break_dispatch_ties(self.lp, start, self.tie_breakers, watch)
        return None

    def _break_price_ties(self, cheapest: Solution, rules: Sequence[list[DualGoal]]) -> Solution:
        self.relax()
        with suppress(NoSolutionError, RoundingError):
            return large_ties.break_price_ties(self.lp, cheapest, rules)
        return super()._break_price_ties(cheapest, rules)
