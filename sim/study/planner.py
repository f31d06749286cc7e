"""A run's commitments, made one day after another as the days are asked for, and stored as they are made."""

from __future__ import annotations

from scenarios.problems import InfeasibleError
from sim.commitment.outages import OutageHistory
from sim.commitment.plan import DayPlan
from sim.commitment.stage import commit_day, first_state, needs_commitment, state_after_skipped
from sim.dayahead.grid import Grid
from sim.study.part import one_thread
from sim.study.plan import Study
from sim.study.store import PartStore
from sim.study.task import naming


class Planner:
    """Days must be asked for in rising order. Only the latest is kept in memory."""

    def __init__(self, study: Study, store: PartStore | None) -> None:
        market, options = study.market, study.options
        self._study = study
        self._chains: list[_Chain] = []
        if needs_commitment(market):
            grid, has_foresight = Grid.of(market), options.replay and options.is_comparison
            outages = OutageHistory(market, options.seed, options.days)
            self._chains = [
                _Chain(study, grid, outages, store, foresight)
                for foresight in (False, True)[: 1 + has_foresight]
            ]

    def plans(self, day: int) -> list[DayPlan | None]:
        """The forecast's and then foresight's, as far as the run has them. Only the first must be feasible."""
        plans = [chain.plan(day) for chain in self._chains]
        if plans and isinstance(plans[0], InfeasibleError):
            with naming(self._study.market, self._study.options):
                raise plans[0]
        return [plan if isinstance(plan, DayPlan) else None for plan in plans]


class _Chain:
    def __init__(
        self, study: Study, grid: Grid, outages: OutageHistory, store: PartStore | None, foresight: bool
    ) -> None:
        self._grid, self._outages, self._store, self._foresight = grid, outages, store, foresight
        self._study, self._state, self._next = study, first_state(grid.market), 0
        self._latest: DayPlan | InfeasibleError

    def plan(self, day: int) -> DayPlan | InfeasibleError:
        for index in range(self._next, day + 1):
            try:
                self._latest = self._made(index)
                self._state = self._latest.after
            except InfeasibleError as error:
                self._latest, self._state = error, state_after_skipped(self._grid.market, index, self._state)
            self._next = index + 1
        return self._latest

    def _made(self, index: int) -> DayPlan:
        plan = None if self._store is None else self._store.load_plan(self._study, index, self._foresight)
        if plan is None:
            with one_thread():
                plan = commit_day(
                    self._grid,
                    index,
                    self._state,
                    foresight=self._foresight,
                    drawn_out=self._outages.window(index),
                )
            if self._store is not None:
                self._store.save_plan(self._study, index, self._foresight, plan)
        return plan
