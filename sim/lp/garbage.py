"""Models and solvers hold much memory in few objects, tied in cycles. Python counts objects, and frees them late."""

import gc
import time

_WORK_PER_COLLECTION = 30  # in time, so that collecting takes about 3%
_due_seconds = time.monotonic() + 30  # a short command never collects


def collect_if_due() -> None:
    global _due_seconds
    if (start := time.monotonic()) >= _due_seconds:
        gc.collect()
        _due_seconds = start + _WORK_PER_COLLECTION * (time.monotonic() - start)
