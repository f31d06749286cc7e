"""Where tasks and commitments run: in this process, in local worker processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import highspy

from scenarios.problems import GridsettleError, InputError
from sim.study.options import checked_count

_RESUME = "With --out, finished work is kept, and the same command resumes it."
SECONDS_BETWEEN_LOOKS = 0.02
_Result = TypeVar("_Result")
Meanwhile = Callable[[], None]


@dataclass(frozen=True)
class Begun(Generic[_Result]):
    """`result` waits, and calls what it is given now and then, so that other work can be begun."""

    is_done: Callable[[], bool]
    result: Callable[[Meanwhile], _Result]

    @classmethod
    def done(cls, result: _Result) -> "Begun[_Result]":
        return cls(lambda: True, lambda _: result)


class _Start(Protocol):
    def __call__(self, call: Callable[..., _Result], /, *if_here: object) -> Begun[_Result]:
        """The call must hold all it needs. It is given `if_here` too if it runs in this process."""


@dataclass(frozen=True)
class Executor:
    """`ahead()` calls of one kind may be under way."""

    start: _Start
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
    yield Executor(lambda call, *if_here: Begun(lambda: False, lambda _: call(*if_here)), ahead=lambda: 1)


@contextmanager
def _local_processes(workers: int) -> Iterator[Executor]:
    # Forking spares each worker a second of imports. A caller's HiGHS threads must not cross the fork.
    highspy.Highs.resetGlobalScheduler(True)
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, context, initializer=_follow_parent)

    def start(call: Callable[..., Any], *_: object) -> Begun[Any]:
        future = pool.submit(call)

        def result(meanwhile: Meanwhile) -> Any:
            while not wait([future], SECONDS_BETWEEN_LOOKS).done:
                meanwhile()
            return future.result()

        return Begun(future.done, result)

    try:
        # Fork now, before a run folder is locked or a progress bar starts its thread.
        pool.submit(int).result()
        yield Executor(start, ahead=lambda: 3 * workers)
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
        yield Executor(cluster.start, ahead=lambda: max(3 * cluster.recent_thread_count(), 8))
