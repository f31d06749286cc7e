"""Carry out a study: a few tasks under way at a time, and their parts added up in order."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from scenarios.problems import GridsettleError, InfeasibleError
from sim.study.part import Part, run_tasks
from sim.study.plan import Key, Study
from sim.study.planner import Planner, Plans
from sim.study.progress import Reached
from sim.study.store import PartStore
from sim.study.totals import Totals

_Item = TypeVar("_Item")


def carry_out(
    of_markets: Sequence[Plans],
    planner: Planner,
    store: PartStore | None,
    skip_infeasible: bool,
    reached: Reached,
) -> Totals:
    """The studies share their options and blocks. A block's tasks go to one worker, which pairs their draws."""
    studies, executor = [plans.study for plans in of_markets], planner.executor
    study = studies[0]
    markets = {each.column(scheme): each.market for each in studies for scheme in study.options.schemes}
    totals, task_count, done = Totals(markets, study.options), study.options.days * study.block_count, 0.0

    def advance(tasks: float) -> None:
        nonlocal done
        done += tasks
        reached(done / task_count)

    def begin(key: Key) -> Callable[[], Part]:
        try:
            # For a finished day too, so that a damaged plan is made again.
            plans = {each.study: each.of(key.day) for each in of_markets}
        except GridsettleError as error:  # the days before it are finished and stored first
            return partial(_raise, error)
        stored = store.load(key) if store is not None and store.has(key) else None
        if stored is not None:
            return lambda: stored
        tasks = [each.task(key, plans[each]) for each in studies]
        on_hour = partial(advance, 1 / sum(task.hours_of_work for task in tasks))
        wait = partial(executor.start(partial(run_tasks, tasks), on_hour).result, planner.advance)
        return wait if store is None else partial(_saved, store, key, wait)

    keys = (key for key in study.task_keys() if key.day not in totals.skipped)
    for key, wait in begun_ahead(((key, begin(key)) for key in keys), executor.ahead):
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
    totals.seams = {each.study.market_key: each.seams for each in of_markets}
    return totals


def _raise(error: GridsettleError) -> Part:
    raise error


def _saved(store: PartStore, key: Key, wait: Callable[[], Part]) -> Part:
    part = wait()
    store.save(key, part)
    return part


def begun_ahead(begun: Iterator[_Item], count: Callable[[], int]) -> Iterator[_Item]:
    """The same work in the same order, with `count()` of them begun, so memory does not grow with the run."""
    window: deque[_Item] = deque()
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
