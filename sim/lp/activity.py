"""What the solver is at in this process, for a progress display to read from another thread."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_LONG_SECONDS = 3


class Activity:
    def __init__(self) -> None:
        self.what, self.advice, self.solves, self._since = "", "", 0, 0.0

    @contextmanager
    def of(self, what: str, advice: str) -> Iterator[None]:
        """`advice` says how this work could be made shorter."""
        self.what, self.advice, self.solves, self._since = what, advice, 0, time.monotonic()
        try:
            yield
        finally:
            self.what = self.advice = ""

    def describe(self) -> tuple[str, str]:
        """What is under way and how it is advancing, and the advice. Both are empty unless it is taking long."""
        seconds = time.monotonic() - self._since
        if not self.what or seconds < _LONG_SECONDS:
            return "", ""
        return f"{self.what}: {seconds:.0f} s, solver round {self.solves + 1}", self.advice


ACTIVITY = Activity()
