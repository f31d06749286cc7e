"""Timing, and the line that each benchmark prints."""

import math
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median


@dataclass(frozen=True)
class Ratio:
    what: str
    ours: float
    reference: float
    at_most: float = math.inf  # with no target, it is only reported
    unit: str = "s"

    @property
    def is_met(self) -> bool:
        return self.ours <= self.at_most * self.reference

    def __str__(self) -> str:
        figures = f"{self.ours:.3g} / {self.reference:.3g} {self.unit} = {self.ours / self.reference:.3g}"
        if self.at_most == math.inf:
            return f"       {self.what}: {figures}"
        return f"{'met   ' if self.is_met else 'MISSED'} {self.what}: {figures}, at most {self.at_most:.3g}"


def side_by_side(*jobs: Callable[[], object], repeats: int = 3) -> list[float]:
    """Each job's median seconds. They take turns, so that a busy machine slows them alike."""
    seconds: list[list[float]] = [[] for _ in jobs]
    for _ in range(repeats):
        for times, job in zip(seconds, jobs, strict=True):
            start = time.perf_counter()
            job()
            times.append(time.perf_counter() - start)
    return list(map(median, seconds))


def peak_gb(command: str) -> float:
    """Run a gridsettle command as a whole process, and give the peak memory of its largest process."""
    # Through a small go-between, since a child's peak starts at its parent's size.
    go_between = (
        "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL)"
    )
    peak = "; print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    arguments = [sys.executable, "-c", go_between + peak, sys.executable, "-m", "sim.cli", *command.split()]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return int(done.stdout) * (1 if sys.platform == "darwin" else 1024) / 1e9


def check_same(ours: float, reference: float, relative: float) -> None:
    """A ratio of times means nothing unless both sides did the same job."""
    if not abs(ours - reference) <= relative * abs(reference):
        raise RuntimeError(f"the two sides disagree: {ours} against {reference}")
