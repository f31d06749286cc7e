"""Sifting: of many columns that mostly stay at zero, HiGHS gets only those whose duals show that they would help."""

from __future__ import annotations

from contextlib import AbstractContextManager

import numpy as np
from scipy import sparse

from scenarios.arrays import Flags, Floats, Ints
from sim.lp.highs import DEVEX, TOLERANCE, Highs, NoSolutionError, Solution
from sim.lp.weights import irregular

_WOKEN_A_ROUND = 150


class Sifting:
    """Stands in for `Highs`, with the same optima. A sleeping column must have a lower bound of zero."""

    def __init__(self, method: str, asleep: Ints) -> None:
        self._highs, self._asleep = Highs(method, **DEVEX), asleep
        self._awake = np.zeros(0, np.int64)  # in the order that HiGHS has them
        self._held = sparse.csr_array((len(asleep), 0))  # sleeping column x row
        self._column_count = 0

    def add_columns(self, entries: sparse.csc_array) -> None:
        added = self._column_count + np.arange(entries.shape[1])
        is_awake = ~np.isin(added, self._asleep)
        self._highs.add_columns(entries[:, is_awake])
        self._awake, self._column_count = (
            np.append(self._awake, added[is_awake]),
            self._column_count + len(added),
        )

    def add_rows(self, entries: sparse.csr_array) -> None:
        self._highs.add_rows(entries[:, self._awake])
        self._held = sparse.hstack([self._held, entries[:, self._asleep].T.tocsr()], format="csr")

    def change_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        place = np.empty(self._column_count, np.int64)
        place[self._awake], place[self._asleep] = np.arange(len(self._awake)), ~np.arange(len(self._asleep))
        at = place[columns]
        is_awake = at >= 0
        self._highs.change_entries(rows[is_awake], at[is_awake], values[is_awake])
        if not is_awake.all():
            self._held[~at[~is_awake], rows[~is_awake]] = values[~is_awake]

    def weighted_rows(self, by_row: Floats) -> Floats:
        sums = np.empty(self._column_count)
        sums[self._awake], sums[self._asleep] = self._highs.weighted_rows(by_row), self._held @ by_row
        return sums

    def solve(self, cost: Floats, lower: Floats, upper: Floats, wake: bool = True) -> Solution:
        while True:
            at, may_rise = self._positions(), wake & (upper[self._asleep] > 0)
            try:
                inner = self._highs.solve(cost[self._awake], lower[at], upper[at])
            except NoSolutionError:
                ray = self._highs.conflict()
                if not self._wake(may_rise * (1.0 if ray is None else np.abs(self._held @ ray))):
                    raise
                continue
            sleeping_duals = cost[self._asleep] - self._held @ inner.row_duals
            if not self._wake(may_rise * -sleeping_duals):
                values, duals = np.zeros((2, len(lower)))
                values[at], duals[at], duals[self._asleep] = inner.values, inner.duals, sleeping_duals
                return Solution(values, duals, len(cost))

    def perturbed(self) -> AbstractContextManager[None]:
        return self._highs.perturbed()

    def start_from(self, is_basic: Flags, at_upper: Flags) -> None:
        self._wake_these(np.flatnonzero(is_basic[self._asleep]))
        self._highs.start_from(is_basic[self._positions()], at_upper[self._positions()])

    def forget_basis(self) -> None:
        self._highs.forget_basis()

    def basic(self) -> Ints:
        return self._positions()[self._highs.basic()]

    def _positions(self) -> Ints:
        """Where HiGHS's columns and rows stand among all the bounds."""
        return np.concatenate([self._awake, self._column_count + np.arange(self._held.shape[1])])

    def _wake(self, gain: Floats) -> bool:
        """Wake some of the columns that promise a gain. Say if there were any."""
        (promising,) = (gain > TOLERANCE).nonzero()
        if not len(promising):
            return False
        # The largest gains alone would be nearly the same column many times over.
        scattered = gain[promising] * irregular(self._column_count, salt=0)[self._asleep[promising]] ** 4
        self._wake_these(promising[np.argsort(-scattered)[:_WOKEN_A_ROUND]])
        return True

    def _wake_these(self, woken: Ints) -> None:
        kept = np.delete(np.arange(len(self._asleep)), woken)
        self._highs.add_columns(self._held[woken].T)
        self._awake = np.append(self._awake, self._asleep[woken])
        self._asleep, self._held = self._asleep[kept], self._held[kept]
