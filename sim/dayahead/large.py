"""A large grid's program. Its optimum and prices are those of any StagedProgram, reached by other means.

On such a grid perturbing by the tie rules costs more pivots than it saves. So the cheapest dispatch is sought without
them, and they are then met on smaller programs (lp/large_ties.py), or on the whole one if rounding defeats those.
Net room with many pairs keeps to the whole one, and turns to the smaller ones only if its prices fail.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from sim.dayahead.limits import REACHED_MW
from sim.dayahead.staged import StagedProgram
from sim.lp import large_ties, ties
from sim.lp.compiler import Program
from sim.lp.highs import TOLERANCE, NoSolutionError, RoundingError, Solution
from sim.lp.sifting import sift
from sim.lp.ties import DualGoal

MANY_ROWS = 2000  # in one case, from which on a program is large
MANY_TO_SIFT = 1_000_000  # pairs; among fewer, sifting costs about what it saves
_TOWARD_CHOSEN = 0.01  # so little that rounding in the chosen dispatch never counts as leaving a bound


def is_large(program: Program) -> bool:
    return program.matrix.shape[0] >= MANY_ROWS


class LargeProgram(StagedProgram):
    # What `choose_dispatch` leaves for `solve_prices`, which must follow it.
    _chosen: Solution
    _return_to_cheapest: Callable[[], None]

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
                if self._suits_faces and self.answers.count >= MANY_TO_SIFT:
                    self._sift_pairs()
        super()._solve_relaxed()

    def _sift_pairs(self) -> None:
        """Most pairs that join are soon left idle, and every pivot on the whole program would price them."""
        lp, near = self.lp, self._solve_within_limits(self.relax, may_stop_short=True)
        is_basic = np.isin(range(len(near.values)), lp.engine.basic())
        sift(lp, near.values[: lp.column_count], is_basic, partial(self.lines.watch, above_mw=-REACHED_MW))

    def choose_dispatch(self) -> tuple[Solution, Solution]:
        if not self.has_all_columns:
            self._solve_relaxed()
        cheapest = self._solve_within_limits(self.relax)
        self._return_to_cheapest = self.lp.way_back_to(cheapest)
        if (chosen := self._dispatch_on_faces(cheapest)) is None:
            cheapest = self.solve_cheapest()
            self._return_to_cheapest = self.lp.way_back_to(cheapest)
            chosen = self._break_dispatch_ties(cheapest, self.tie_breakers)
        self._chosen = chosen
        return cheapest, chosen

    @property
    def _suits_faces(self) -> bool:
        """With many pairs, net room's rows hardly shrink, and a face loses the basis."""
        return self.pairs is None or not self.pairs.is_slow

    def _dispatch_on_faces(self, cheapest: Solution) -> Solution | None:
        if not self._suits_faces:
            return None
        self.reset()
        if self.answers is not None and self.answers.keep_to_optimal(cheapest) and self.answers.has_waiting:
            return None  # too many pairs are tied to join, and a face has no place for those that wait
        with suppress(NoSolutionError, RoundingError):
            watch = partial(self.lines.watch, above_mw=REACHED_MW)
            start = cheapest.widened(self.lp.column_count)
            return large_ties.break_dispatch_ties(self.lp, start, self.tie_breakers, watch)
        return None

    def _break_price_ties(self, cheapest: Solution, rules: Sequence[list[DualGoal]]) -> Solution:
        """Rounding defeats each way now and then, but on different hours."""
        if not self._suits_faces:
            with suppress(NoSolutionError, RoundingError):
                return self._prices_on_the_whole(cheapest, rules, may_limit_moves=False)
        with suppress(NoSolutionError, RoundingError):
            return self._prices_on_faces(cheapest, rules)
        return self._prices_on_the_whole(cheapest, rules, may_limit_moves=True)

    def _prices_on_faces(self, cheapest: Solution, rules: Sequence[list[DualGoal]]) -> Solution:
        """A bound that the chosen dispatch has left can have no price. Knowing that makes the first face small."""
        start, end = cheapest.widened(self.lp.column_count), self._chosen.widened(self.lp.column_count)
        moved = np.where(np.abs(start.duals) > TOLERANCE, 0.0, end.values[: len(start.values)] - start.values)
        self.relax()
        return large_ties.break_price_ties(
            self.lp, replace(start, values=start.values + _TOWARD_CHOSEN * moved), rules
        )

    def _prices_on_the_whole(
        self, cheapest: Solution, rules: Sequence[list[DualGoal]], may_limit_moves: bool
    ) -> Solution:
        self.reset()
        self._return_to_cheapest()  # the dispatch rules may have left a basis whose duals do not fit the costs
        with self.lp.engine.primal():
            return ties.break_price_ties(self.lp, cheapest, rules, may_limit_moves)
