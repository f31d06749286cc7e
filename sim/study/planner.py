"""A run's commitments. Within a chain each day waits for the day before, and the chains run side by side.

There is a chain for each market and stretch of days, and another for its foresight.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import product

import pandas as pd

from scenarios.problems import GridsettleError, InfeasibleError
from sim.commitment.outages import OutageHistory
from sim.commitment.plan import DayPlan, State
from sim.commitment.seams import early_start, jumps, stretches
from sim.commitment.stage import commitment_of, is_optimised, needs_commitment, state_after_skipped
from sim.dayahead.grid import Grid
from sim.study.executors import Begun, Executor, Meanwhile
from sim.study.part import one_thread
from sim.study.plan import Study
from sim.study.store import PartStore
from sim.study.task import naming

# An error waits for its day, so that what a run has finished by then does not depend on its workers.
_Outcome = DayPlan | GridsettleError


class Planner:
    """It keeps as many chains going as the executor has room for, the soonest needed first."""

    def __init__(self, executor: Executor) -> None:
        self.executor = executor
        self._chains: list[_Chain] = []  # whose plans are still wanted

    @contextmanager
    def planning(self, studies: Sequence[Study], store: PartStore | None) -> Iterator[list["Plans"]]:
        each = [Plans(study, store, self) for study in studies]
        own = sorted((chain for plans in each for chain in plans.chains), key=lambda chain: chain.days.start)
        self._chains += own
        try:
            yield each
        finally:
            self._chains = [chain for chain in self._chains if not any(chain in its.chains for its in each)]

    def advance(self, but: "_Chain | None" = None) -> None:
        """Take the plans that have come in, and begin the days after them. It waits for nothing."""
        self._chains = [chain for chain in self._chains if chain.is_wanted]
        for chain in self._chains[: self.executor.ahead()]:
            while chain is not but and (begun := chain.begun()) is not None and begun.is_done():
                chain.take(lambda: None)


class Plans:
    """One market's. Days must be asked for in rising order, and the earlier ones are then forgotten."""

    def __init__(self, study: Study, store: PartStore | None, planner: Planner) -> None:
        market, options = study.market, study.options
        self.study, self._planner, self._eve = study, planner, dict[int, DayPlan]()
        self.chains: list[_Chain] = []
        self.seams: dict[int, pd.DataFrame] = {}  # by the day after each, if both days have a plan
        if needs_commitment(market):
            grid, outages = Grid.of(market), OutageHistory(market, options.seed, options.days)
            kinds = product(
                stretches(options.days, options.stretch), (False, True)[: 1 + options.has_foresight]
            )
            self.chains = [_Chain(study, grid, outages, store, planner.executor, *kind) for kind in kinds]

    def of(self, day: int) -> list[DayPlan | None]:
        """The forecast's and then foresight's, as far as the run has them. Only the first must be feasible."""
        for chain in self.chains:
            chain.forget_before(day)
        chains = [chain for chain in self.chains if day in chain.days]
        plans = [chain.plan(day, partial(self._planner.advance, but=chain)) for chain in chains]
        for chain, outcome in zip(chains, plans, strict=True):
            is_borne = chain.has_foresight and isinstance(outcome, InfeasibleError)
            if isinstance(outcome, GridsettleError) and not is_borne:
                with naming(self.study.market, self.study.options):
                    raise outcome
        if plans and isinstance(plan := plans[0], DayPlan):
            if day == chains[0].days.start and day - 1 in self._eve and is_optimised(self.study.market):
                self.seams[day] = jumps(self.study.market, day, self._eve[day - 1], plan.before)
            self._eve = {day: plan}
        return [plan if isinstance(plan, DayPlan) else None for plan in plans]


class _Chain:
    def __init__(
        self,
        study: Study,
        grid: Grid,
        outages: OutageHistory,
        store: PartStore | None,
        executor: Executor,
        days: range,
        foresight: bool,
    ) -> None:
        self._study, self._grid, self._outages, self._store = study, grid, outages, store
        self._executor, self.days, self.has_foresight = executor, days, foresight
        self._left, self._plans = deque(days), dict[int, _Outcome]()
        self._state: State | None = None  # until a stored plan or the early days have given it
        self._begun: Begun[_Outcome] | None = None
        self._is_stored, self._first_unread, self.is_wanted = False, days.start, True

    def plan(self, day: int, meanwhile: Meanwhile) -> _Outcome:
        while day not in self._plans:
            self.take(meanwhile)
        return self._plans[day]

    def forget_before(self, day: int) -> None:
        self._plans.pop(day - 1, None)
        self.is_wanted = day < self.days.stop

    def begun(self) -> Begun[_Outcome] | None:
        """The next day's commitment, which is begun now if it was not. None after the last."""
        if self._begun is None and self._left:
            self._begun = self._begin()
        return self._begun

    def take(self, meanwhile: Meanwhile) -> None:
        """Wait for the next day's plan."""
        begun = self.begun()
        assert begun is not None
        index, self._begun = self._left.popleft(), None
        plan = begun.result(meanwhile)
        if isinstance(plan, DayPlan):
            self._state = plan.after
            if self._store is not None and index in self.days and not self._is_stored:
                self._store.save_plan(self._study, index, self.has_foresight, plan)
        elif isinstance(plan, InfeasibleError):
            assert self._state is not None
            self._state = state_after_skipped(self._grid.market, index, self._state)
        else:  # the solver gave up, so no later day has a state to begin from
            self._plans |= dict.fromkeys(self._left, plan)
            self._left.clear()
        if index in self.days:
            self._plans[index] = plan

    def _begin(self) -> Begun[_Outcome]:
        stored, market = None, self._grid.market
        if self._store is not None and self._left[0] == self._first_unread:
            stored = self._store.load_plan(self._study, self._first_unread, self.has_foresight)
            self._first_unread += 1
        self._is_stored = stored is not None
        if stored is not None:
            return Begun.done(stored)
        if self._state is None:
            early, self._state = early_start(market, self.days.start)
            self._left.extendleft(reversed(early))
        index = self._left[0]
        with one_thread():
            commit = commitment_of(
                self._grid, index, self._state, self.has_foresight, self._outages.window(index)
            )
        if not is_optimised(market):
            return Begun.done(commit())
        return self._executor.start(partial(_outcome_of, commit))


def _outcome_of(commit: Callable[[], DayPlan]) -> _Outcome:
    try:
        with one_thread():
            return commit()
    except GridsettleError as error:
        return error
