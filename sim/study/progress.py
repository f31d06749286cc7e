"""Progress of long work on standard error: a bar on a terminal or in Jupyter, and a line now and then in a log."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

Reached = Callable[[float], None]  # takes the share of the work that is done

_SECONDS_BETWEEN_LINES = 5
_BAR_CELLS = 20


@contextmanager
def show_progress(label: str, shown: bool) -> Iterator[Reached]:
    console = Console(stderr=True)
    if not shown:
        yield lambda _: None
    elif console.is_terminal or console.is_jupyter:
        with Progress(console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=1)
            yield lambda share: bar.update(task, completed=share)
    else:
        yield _log_lines(label)


def _log_lines(label: str) -> Reached:
    last = time.monotonic()

    def reached(share: float) -> None:
        nonlocal last
        if time.monotonic() - last > _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            print(f"{label} [{'#' * int(share * _BAR_CELLS):-<{_BAR_CELLS}}] {share:.0%}", file=sys.stderr)

    return reached
