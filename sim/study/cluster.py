"""Tasks on a Dask cluster, whose workers may be absent or hold another program, and whose scheduler may be lost."""

from __future__ import annotations

import asyncio
import logging
import math
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from functools import partial
from threading import Thread
from typing import Any

from distributed import Client, Future, KilledWorker

from scenarios.problems import GridsettleError, InputError
from sim.study.part import Part
from sim.study.remote import loaded_versions, run_if_same
from sim.study.task import Task

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 60
_SECONDS_BETWEEN_ROLL_CALLS = 2
_CONNECTION_ERRORS = (OSError, asyncio.CancelledError, futures.CancelledError)
_log = logging.getLogger(__name__)
_dask_logs = [logging.getLogger(f"distributed.{name}") for name in ("batched", "client")]


class _Call:
    """A call that is made by unpickling it, so that all Dask has to load is `pickle.loads`.

    Dask hangs on a function that it cannot import. This way the import fails within the task, as an ordinary
    error, and the scheduler needs no gridsettle.
    """

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return self._call


class Cluster:
    def __init__(self, address: str, how_to_resume: str) -> None:
        self._address, self._how_to_resume = address, how_to_resume
        self._is_deserted = False
        self._threads, self._counted_at = 0, -math.inf
        self._noted: set[str] = set()
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address} ({error})",
                "Start one with 'dask scheduler', or check the address",
            ) from None
        for log in _dask_logs:
            log.addFilter(self._is_news)

    def close(self) -> None:
        self._client.close()
        for log in _dask_logs:
            log.removeFilter(self._is_news)

    def _is_news(self, record: logging.LogRecord) -> bool:
        """Dask logs a lost connection with tracebacks, which would bury the message on resuming."""
        return not (record.exc_info and isinstance(record.exc_info[1], _CONNECTION_ERRORS))

    def check_workers(self) -> None:
        with self._talking():
            answers = self._client.run(pickle.loads, pickle.dumps(_Call(loaded_versions)), on_error="return")
        for worker, answer in sorted(answers.items()):
            if not isinstance(answer, OSError):  # a worker that has just left
                self._check(f"the worker {worker}", answer)

    def count_threads(self) -> int:
        """Zero is no error: workers may be in a batch queue, or be started only once there are tasks."""
        with self._talking():
            threads: int = sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
        if not threads and not self._is_deserted:
            _log.warning(
                "Waiting: the scheduler has no workers. Start one with 'dask worker %s', or stop with Ctrl-C.",
                self._address,
            )
        self._is_deserted = not threads
        self._threads, self._counted_at = threads, time.monotonic()
        return threads

    def recent_thread_count(self) -> int:
        is_fresh = time.monotonic() - self._counted_at < _SECONDS_BETWEEN_ROLL_CALLS
        return self._threads if is_fresh else self.count_threads()

    def start(self, task: Task) -> Callable[[], Part]:
        call = _Call(run_if_same, loaded_versions()["gridsettle"], pickle.dumps(task))
        with self._talking():
            return partial(self._part, self._client.submit(pickle.loads, pickle.dumps(call), pure=False))

    def _part(self, future: Future) -> Part:
        """Every task is checked, since a worker may join at any time."""
        try:
            answer, part = self._result(future)
        except KilledWorker as error:
            raise GridsettleError(f"The cluster lost a task: {error} {self._how_to_resume}") from None
        except ImportError as error:
            answer, part = error, None
        if part is None:
            self.check_workers()  # names the worker, if it is still there
        self._check("a worker", answer)
        assert isinstance(part, Part)
        return part

    def _result(self, future: Future) -> Any:
        """Dask can wait for ever, even for a task that it called done, so the waiting is left to a thread."""
        outcome: futures.Future[Any] = futures.Future()

        def fetch() -> None:
            try:
                outcome.set_result(future.result())
            except BaseException as error:  # noqa: BLE001 - raised again below
                outcome.set_exception(error)

        Thread(target=fetch, daemon=True).start()
        while not futures.wait([outcome], _SECONDS_BETWEEN_ROLL_CALLS).done:
            self.count_threads()
        with self._talking():
            return outcome.result()

    def _check(self, worker: str, theirs: dict[str, str] | Exception) -> None:
        ours = loaded_versions()
        if isinstance(theirs, Exception):
            cause = f"{worker} lacks gridsettle {ours['gridsettle']}, or cannot load it ({theirs})"
        elif theirs["gridsettle"] != ours["gridsettle"]:
            cause = f"{worker} has gridsettle {theirs['gridsettle']}, and this is {ours['gridsettle']}"
        else:
            self._note_libraries(worker, theirs)
            return
        remedy = "Install the same release or commit on every machine, and restart the workers"
        raise InputError(cause, f"{remedy}. {self._how_to_resume}")

    def _note_libraries(self, worker: str, theirs: dict[str, str]) -> None:
        for name, ours in loaded_versions().items():
            difference = f"{name} {theirs[name]}, and this machine has {ours}"
            if theirs[name] != ours and difference not in self._noted:
                self._noted.add(difference)
                _log.warning("Note: %s has %s, so results may differ from a run here.", worker, difference)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """What a client without its scheduler raises depends on how far it has got with closing."""
        try:
            yield
        except Exception as error:
            if self._client.status != "running" or isinstance(error, _CONNECTION_ERRORS):
                raise self._lost() from None
            raise

    def _lost(self) -> GridsettleError:
        return GridsettleError(
            f"The Dask scheduler at {self._address} was lost, or dropped the tasks. {self._how_to_resume}"
        )
