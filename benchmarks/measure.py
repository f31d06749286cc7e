"""Timing, and the line that each benchmark prints."""

import json
import math
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

RUNS = int(os.environ.get("RUNS", 3))  # of each side, where a median is taken


@dataclass(frozen=True)
class Ratio:
    what: str
    ours: float
    reference: float
    at_most: float = math.inf  # with no target, it is only reported
    unit: str = "s"
    each: Sequence[float] = ()  # the ratio of every run, if the range is worth giving

    @property
    def is_met(self) -> bool:
        return self.ours <= self.at_most * self.reference

    def __str__(self) -> str:
        figures = f"{self.ours:.3g} / {self.reference:.3g} {self.unit} = {self.ours / self.reference:.3g}"
        if len(self.each) > 1:
            figures += f" ({min(self.each):.3g} to {max(self.each):.3g} in {len(self.each)} runs)"
        if self.at_most == math.inf:
            return f"       {self.what}: {figures}"
        return f"{'met   ' if self.is_met else 'MISSED'} {self.what}: {figures}, at most {self.at_most:.3g}"


def side_by_side(*jobs: Callable[[], object], repeats: int = RUNS) -> list[float]:
    """Each job's median seconds. They take turns, so that a busy machine slows them alike."""
    seconds: list[list[float]] = [[] for _ in jobs]
    for _ in range(repeats):
        for times, job in zip(seconds, jobs, strict=True):
            start = time.perf_counter()
            job()
            times.append(time.perf_counter() - start)
    return list(map(median, seconds))


def median_ratio(
    what: str, ours: Callable[[], object], reference: Callable[[], object], at_most: float, runs: int = RUNS
) -> Ratio:
    """The run with the median ratio, of an odd number."""
    seconds = sorted(
        (side_by_side(ours, reference, repeats=1) for _ in range(runs)), key=lambda its: its[0] / its[1]
    )
    our_seconds, their_seconds = seconds[runs // 2]
    return Ratio(what, our_seconds, their_seconds, at_most, each=[its[0] / its[1] for its in seconds])


def peak_gb(command: str) -> float:
    """Run a gridsettle command as a whole process, and give the peak memory of its largest process."""
    # Through a small go-between, since a child's peak starts at its parent's size.
    go_between = (
        "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL)"
    )
    peak = "; print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    arguments = [
        sys.executable,
        "-c",
        go_between + peak,
        sys.executable,
        "-m",
        "sim.cli",
        *shlex.split(command),
    ]
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return in_gb(int(done.stdout))


def in_gb(ru_maxrss: int) -> float:
    return ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def output_of(command: str, *markets: Path, tree: Path | None = None) -> Any:
    """Run a gridsettle command as a whole process, from this tree's own packages, and give its JSON."""
    arguments = [sys.executable, "-m", "sim.cli", *shlex.split(command), *map(str, markets), "--json"]
    return json.loads(subprocess.run(arguments, cwd=tree, capture_output=True, check=True).stdout)


def check_same(ours: float, reference: float, relative: float) -> None:
    """A ratio of times means nothing unless both sides did the same job."""
    if not abs(ours - reference) <= relative * abs(reference):
        raise RuntimeError(f"the two sides disagree: {ours} against {reference}")
