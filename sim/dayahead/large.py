"""A large program's optimum and prices. They are those of any StagedProgram, reached through smaller programs."""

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
import os
MANY_ROWS = float(os.environ.get("LARGE",5000))
_TOWARD_CHOSEN = 0.01  # so that rounding in the chosen dispatch never counts as leaving a bound


class LargeProgram(StagedProgram):
    """If rounding defeats a smaller program, the whole one is solved after all."""

    _has_failed = False

    @property
    def _is_lean(self) -> bool:
        """Whether the cheapest dispatch is sought without the tie rules. A face has no place for waiting pairs."""
        return not self._has_failed and (self.answers is None or self.answers.has_all)

    def reset(self) -> None:
        super().reset()
        if self._is_lean:
            self._drop_tie_rows()

    def perturb(self) -> None:
        self.reset() if self._is_lean else super().perturb()

    def choose_dispatch(self) -> tuple[Solution, Solution]:
        cheapest, chosen = self._choose_on_faces() or super().choose_dispatch()
        # Each bound that it leaves has a dual of zero, which saves the price rules from finding that out.
        start, end = cheapest.widened(self.lp.column_count), chosen.widened(self.lp.column_count)
        moved = np.where(np.abs(start.duals) > TOLERANCE, 0.0, end.values[: len(start.values)] - start.values)
        return replace(start, values=start.values + _TOWARD_CHOSEN * moved), chosen

    def _choose_on_faces(self) -> tuple[Solution, Solution] | None:
        if not self._is_lean:
            return None
        cheapest, watch = self.solve_cheapest(), partial(self.lines.watch, above_mw=REACHED_MW)
        super().reset()
        try:
            return cheapest, large_ties.break_dispatch_ties(self.lp, cheapest, self.tie_breakers, watch)
        except (NoSolutionError, RoundingError):
            if os.environ.get("STRICT"): raise
            self._has_failed = True
            return None

    def _break_price_ties(self, cheapest: Solution, rules: Sequence[list[DualGoal]]) -> Solution:
        self._drop_tie_rows()
        if os.environ.get("STRICT"): return large_ties.break_price_ties(self.lp, cheapest, rules)
        with suppress(NoSolutionError, RoundingError):
            return large_ties.break_price_ties(self.lp, cheapest, rules)
        self.reset()
        return super()._break_price_ties(cheapest, rules)

    def _drop_tie_rows(self) -> None:
        at = self.lp.row_positions(self._row_at[self.program.tie_rows])
        self.lp.lower[at], self.lp.upper[at] = -np.inf, np.inf
