"""Where tasks run: in this process, in local worker processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from functools import partial

import highspy

from scenarios.problems import GridsettleError, InputError
from sim.study.options import checked_count
from sim.study.part import Part, run_tasks
from sim.study.task import HourDone, Task

_RESUME = "With --out, finished work is kept, and the same command resumes it."


@dataclass(frozen=True)
class Executor:
    """`start` begins a block's tasks, and gives a function that waits for them. `ahead()` blocks may be under way."""

    start: Callable[[list[Task], HourDone], Callable[[], Part]]
    ahead: Callable[[], int]


def open_executor(workers: int, scheduler: str | None) -> AbstractContextManager[Executor]:
    workers = checked_count("workers", workers)
    if scheduler is not None and workers > 1:
        cause = "both workers and a scheduler were given"
        raise InputError(cause, "Choose one: a cluster brings its own workers")
    if scheduler is not None:
        return _cluster(scheduler)
    return _in_process() if workers == 1 else _local_processes(workers)


@contextmanager
def _in_process() -> Iterator[Executor]:
    yield Executor(lambda tasks, on_hour: partial(run_tasks, tasks, on_hour), ahead=lambda: 1)


@contextmanager
def _local_processes(workers: int) -> Iterator[Executor]:
    # Forking spares each worker a second of imports. A caller's HiGHS threads must not cross the fork.
    highspy.Highs.resetGlobalScheduler(True)
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, context, initializer=_follow_parent)
    try:
        # Fork now, before a run folder is locked or a progress bar starts its thread.
        pool.submit(int).result()
        yield Executor(lambda tasks, _: pool.submit(run_tasks, tasks).result, ahead=lambda: 3 * workers)
    except BrokenProcessPool:
        raise GridsettleError(f"A worker process died, perhaps for lack of memory. {_RESUME}") from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def end_with_parent() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from sim.study.cluster import Cluster
    except ImportError:
        cause = "a scheduler needs Dask, which is not installed"
        raise InputError(cause, "Run: pip install distributed") from None
    with closing(Cluster(address, _RESUME)) as cluster:
        cluster.check_workers()
        yield Executor(
            lambda tasks, _: cluster.start(tasks), ahead=lambda: max(3 * cluster.recent_thread_count(), 8)
        )
