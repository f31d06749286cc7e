"""Carry out a study: commitments made day after day, a few tasks under way at a time, their parts added up in order."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from scenarios.problems import InfeasibleError
from sim.commitment.outages import OutageHistory
from sim.commitment.plan import DayPlan
from sim.commitment.stage import commit_day, first_state, needs_commitment, state_after_skipped
from sim.dayahead.grid import Grid
from sim.study.executors import Executor
from sim.study.part import Part, one_thread
from sim.study.plan import Key, Study
from sim.study.progress import Reached
from sim.study.store import PartStore
from sim.study.task import naming
from sim.study.totals import Totals


def carry_out(
    studies: Sequence[Study],
    executor: Executor,
    store: PartStore | None,
    skip_infeasible: bool,
    reached: Reached,
) -> Totals:
    """The studies share their options and blocks. A block's tasks go to one worker, which pairs their draws."""
    study, planners = studies[0], {each: Planner(each, store) for each in studies}
    markets = {each.column(scheme): each.market for each in studies for scheme in study.options.schemes}
    totals, task_count, done = Totals(markets, study.options), study.options.days * study.block_count, 0.0

    def advance(tasks: float) -> None:
        nonlocal done
        done += tasks
        reached(done / task_count)

    def begin(key: Key) -> Callable[[], Part]:
        try:
            # For a finished day too, so that a damaged plan is made again.
            plans = {each: planner.plans(key.day) for each, planner in planners.items()}
        except InfeasibleError as error:
            return partial(_raise, error)
        stored = store.load(key) if store is not None and store.has(key) else None
        if stored is not None:
            return lambda: stored
        tasks = [each.task(key, plans[each]) for each in studies]
        wait = executor.start(tasks, partial(advance, 1 / sum(task.hours_of_work for task in tasks)))
        return wait if store is None else partial(_saved, store, key, wait)

    keys = (key for key in study.task_keys() if key.day not in totals.skipped)
    for key, wait in _ahead(((key, begin(key)) for key in keys), executor.ahead):
        try:
            part = wait()
        except InfeasibleError as error:
            if not skip_infeasible or key.day in totals.days[-1:]:
                raise InfeasibleError(f"{error}{_way_on(study, store, key)}") from None
            totals.skipped.setdefault(key.day, str(error))
        else:
            if key.day not in totals.skipped:
                totals.add(key.day, part)
        advance(key.day * study.block_count + key.block + 1 - done)
    if not totals.days:
        raise InfeasibleError(f"Every day is infeasible. {totals.skipped[0]}")
    return totals


def _raise(error: InfeasibleError) -> Part:
    raise error


def _saved(store: PartStore, key: Key, wait: Callable[[], Part]) -> Part:
    part = wait()
    store.save(key, part)
    return part


def _ahead(
    begun: Iterator[tuple[Key, Callable[[], Part]]], count: Callable[[], int]
) -> Iterator[tuple[Key, Callable[[], Part]]]:
    """The same tasks in the same order, with `count()` of them begun, so memory does not grow with the run."""
    window: deque[tuple[Key, Callable[[], Part]]] = deque()
    for task in begun:
        window.append(task)
        while len(window) >= count():
            yield window.popleft()
    while window:
        yield window.popleft()


def _way_on(study: Study, store: PartStore | None, key: Key) -> str:
    if study.options.days == 1 or key.block:
        return ""
    kept = f" The days before it are kept in {store.folder}." if store is not None and key.day else ""
    return f"{kept} Add --skip-infeasible to list such days and go on."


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
