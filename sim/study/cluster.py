"""Tasks on a Dask cluster, whose workers may be absent or hold another program, and whose scheduler may be lost."""

import asyncio
import logging
import math
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker

from scenarios.problems import GridsettleError, InputError
from sim.lp.threads import start_thread
from sim.study.executors import SECONDS_BETWEEN_LOOKS, Begun, Meanwhile
from sim.study.remote import loaded_versions, run_if_same

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 60
_PATIENCE_SECONDS = 3600  # for a first worker, as a batch queue needs, and for a finished task to arrive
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
        self._deserted_at = math.inf
        self._heard: dict[str, tuple[float, float]] = {}  # each worker's last heartbeat, and when we saw it
        self._only_on: list[str] | None = None  # the workers that answer, while some do not
        self._threads, self._counted_at = 0, -math.inf
        self._noted: set[str] = set()
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            cause = f"no Dask scheduler answers at {address} ({error})"
            raise InputError(cause, "Start one with 'dask scheduler', or check the address") from None
        for log in _dask_logs:
            log.addFilter(self._is_news)

    def close(self) -> None:
        """A scheduler that hangs must not hold up Ctrl-C, so after a second the closing goes on by itself."""

        def close() -> None:
            try:
                self._client.close()
            finally:
                for log in _dask_logs:
                    log.removeFilter(self._is_news)

        closed: futures.Future[None] = futures.Future()
        start_thread(close, closed)
        futures.wait([closed], 1)

    def _is_news(self, record: logging.LogRecord) -> bool:
        """Dask logs a lost connection with tracebacks, which would bury the message on resuming."""
        return not (record.exc_info and isinstance(record.exc_info[1], _CONNECTION_ERRORS))

    def check_workers(self) -> None:
        """Every task is checked too, so the run can go on where a worker does not answer."""
        self._call_roll()
        call, answers = pickle.dumps(_Call(loaded_versions)), {}
        with self._talking(), suppress(TimeoutError):
            answers = self._client.run(
                pickle.loads, call, workers=self._only_on, on_error="return", callback_timeout=_ANSWER_SECONDS
            )
        for worker, answer in sorted(answers.items()):
            if not isinstance(answer, OSError):  # a worker that has just left
                self._check(f"the worker {worker}", answer)

    def _call_roll(self) -> None:
        with self._talking():
            workers = self._client.sync(self._client.scheduler.identity, callback_timeout=_ANSWER_SECONDS)
        self._counted_at, workers = time.monotonic(), workers["workers"]
        answering = sorted(name for name, its in workers.items() if self._answers(name, its["last_seen"]))
        self._only_on = answering if len(answering) < len(workers) else None
        self._threads = sum(workers[name]["nthreads"] for name in answering)
        if workers and not answering:
            raise self._stopped(f"has workers, but none has answered for {_ANSWER_SECONDS} seconds")
        if self._counted_at - self._deserted_at > _PATIENCE_SECONDS and not workers:
            raise self._stopped(f"has had no workers for {_PATIENCE_SECONDS // 60} minutes")
        # Workers may be in a batch queue, or be started only once there are tasks.
        if not workers and self._deserted_at == math.inf:
            _log.warning(
                "Waiting: the scheduler has no workers. Start one with 'dask worker %s', or stop with Ctrl-C.",
                self._address,
            )
        self._deserted_at = math.inf if workers else min(self._deserted_at, self._counted_at)

    def _answers(self, worker: str, heartbeat: float) -> bool:
        """A heartbeat is timed by the scheduler's clock, so only its changes count."""
        if worker not in self._heard or self._heard[worker][0] != heartbeat:
            self._heard[worker] = heartbeat, self._counted_at
        is_silent = self._counted_at - self._heard[worker][1] > _ANSWER_SECONDS
        if is_silent and worker not in self._noted:
            self._noted.add(worker)
            _log.warning("Note: the worker %s does not answer, so it is given no more tasks.", worker)
        return not is_silent

    def recent_thread_count(self) -> int:
        if time.monotonic() - self._counted_at >= _SECONDS_BETWEEN_ROLL_CALLS:
            self._call_roll()
        return self._threads

    def start(self, call: Callable[..., Any], *_: object) -> Begun[Any]:
        checked = _Call(run_if_same, loaded_versions()["gridsettle"], pickle.dumps(call))
        begun = self._submit(pickle.dumps(checked))
        return Begun(begun.is_done, partial(self._checked, begun))

    def _submit(self, call: bytes) -> Begun[Any]:
        with self._talking():
            future = self._client.submit(pickle.loads, call, pure=False, workers=self._only_on)
        return Begun(future.done, partial(self._result, future, call, self._only_on))

    def _checked(self, begun: Begun[Any], meanwhile: Meanwhile) -> Any:
        """Every task is checked, since a worker may join at any time."""
        try:
            answer, result = begun.result(meanwhile)
        except KilledWorker as error:
            raise GridsettleError(f"The cluster lost a task: {error} {self._how_to_resume}") from None
        except ImportError as error:
            answer, result = error, None
        if result is None:
            self.check_workers()  # names the worker, if it is still there
        self._check("a worker", answer)
        return result

    def _result(self, future: Future, call: bytes, sent_to: list[str] | None, meanwhile: Meanwhile) -> Any:
        """Dask can wait for ever, even for a task that it called done, so the waiting is left to a thread."""
        outcome: futures.Future[Any] = futures.Future()
        start_thread(future.result, outcome)
        unfinished_at = time.monotonic()
        while not futures.wait([outcome], SECONDS_BETWEEN_LOOKS).done:
            self.recent_thread_count()  # which calls the roll when that is due
            meanwhile()
            if sent_to != self._only_on:  # the task may be with a worker that has fallen silent
                future.release()
                return self._submit(call).result(meanwhile)
            if not future.done():
                unfinished_at = self._counted_at
            elif self._counted_at - unfinished_at > _PATIENCE_SECONDS:
                raise self._stopped("does not hand over a finished task")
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
                raise self._stopped("was lost, or dropped the tasks") from None
            raise

    def _stopped(self, why: str) -> GridsettleError:
        return GridsettleError(f"The Dask scheduler at {self._address} {why}. {self._how_to_resume}")
