"""Progress of long work on standard error: a bar on a terminal or in Jupyter, and a line now and then in a log."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from scenarios.problems import GridsettleError
from sim.lp.activity import ACTIVITY

Reached = Callable[[float], None]  # takes the share of the work that is done

_SECONDS_BETWEEN_LINES, _SECONDS_BETWEEN_UPDATES = 5.0, 0.5
_BAR_CELLS = 20


@contextmanager
def show_progress(label: str, shown: bool, notes: Iterable[str] = ()) -> Iterator[Reached]:
    """`notes` cannot wait for the end."""
    for note in notes if shown else ():
        print(f"Note: {note}", file=sys.stderr)
    console, share = Console(stderr=True), 0.0

    def reached(done: float) -> None:
        nonlocal share
        share = done

    def print_line(activity: str) -> None:
        line = f"{label} [{'#' * int(share * _BAR_CELLS):-<{_BAR_CELLS}}] {share:.0%} {activity}"
        print(line.strip(), file=sys.stderr)

    if not shown:
        yield reached
    elif console.is_terminal or console.is_jupyter:
        activity = TextColumn("{task.description}", markup=False)
        columns = (
            TextColumn(label),
            BarColumn(_BAR_CELLS),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            activity,
        )
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("", total=1)
            with _every(
                _SECONDS_BETWEEN_UPDATES, lambda text: bar.update(task, completed=share, description=text)
            ):
                yield reached
    else:
        with _every(_SECONDS_BETWEEN_LINES, print_line):
            yield reached


@contextmanager
def _every(seconds: float, show: Callable[[str], None]) -> Iterator[None]:
    """From a thread, since one hour may keep the solver busy for minutes. Advice is given once."""
    ended = threading.Event()

    def beat() -> None:
        advised = {""}
        with suppress(OSError, GridsettleError):  # the main thread reports a stream that is lost
            while not ended.wait(seconds):
                activity, advice = ACTIVITY.describe()
                if advice not in advised:
                    advised.add(advice)
                    print(advice, file=sys.stderr)
                show(activity)

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
