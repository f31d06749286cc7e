"""Call HiGHS so that Ctrl-C is heeded, and so that a caller's own use of HiGHS and ours never meet."""

from collections.abc import Callable
from concurrent import futures
from threading import Thread
from typing import TypeVar

import highspy

_Result = TypeVar("_Result")
_FEW_ENTRIES = 20_000  # a linear program with fewer is solved in a moment, and a thread would only slow it
_SECONDS_TO_STOP = 1


def new_highs() -> highspy.Highs:
    """Silent, and on one thread, so that no result depends on the machine's cores."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    return highs


def interruptibly(highs: highspy.Highs, solve: Callable[[], _Result], is_mip: bool = False) -> _Result:
    """Python sees no signal while HiGHS works, so whatever may take long is left to another thread."""
    if not is_mip and highs.getNumNz() < _FEW_ENTRIES:
        return _with_own_scheduler(solve)
    outcome: futures.Future[_Result] = futures.Future()
    try:
        start_thread(lambda: _with_own_scheduler(solve), outcome)
        while not futures.wait([outcome], 0.2).done:  # on Windows, no signal ends an endless wait
            pass
    except BaseException:
        highs.setOptionValue("time_limit", 0.0)  # HiGHS reads it as it goes
        futures.wait([outcome], _SECONDS_TO_STOP)
        raise
    return outcome.result()


def start_thread(call: Callable[[], _Result], outcome: futures.Future[_Result]) -> None:
    """Unlike an executor's, this thread cannot keep the process from ending."""

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:  # noqa: BLE001 - raised again by the future
            outcome.set_exception(error)

    Thread(target=work, daemon=True).start()


def _with_own_scheduler(solve: Callable[[], _Result]) -> _Result:
    """The first solve in a thread fixes HiGHS's count of threads there, and one that asks for another count fails."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        return solve()
    finally:
        highspy.Highs.resetGlobalScheduler(True)
