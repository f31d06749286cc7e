"""Against release 0.3, which is taken from this clone's history. Each side is a process of its own."""

import compileall
import io
import math
import shlex
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import Ratio, check_same, median_ratio, output_of

_RELEASE, HERE = "f201420", Path(__file__).parents[1]
_COMMIT_A_WEEK = """
import sys, time
from scenarios import Assumptions, load_market
from scenarios.market.build import with_settings
from sim.commitment import day
from sim.commitment.stage import commit_day, first_state
from sim.dayahead.grid import Grid
market = with_settings(load_market("rts-gmlc", Assumptions(commitment=True)), start=sys.argv[1])
grid, state, cost, began = Grid.of(market), first_state(market), 0, time.process_time()
for index in range(7):
    plan = commit_day(grid, index, state)
    state, cost = plan.after, cost + plan.cost
print(time.process_time() - began, cost)
"""
_STUDY = (
    "--schemes conventional,so,cco,banded,hedged --distribution beta --replay "
    "--step 60 --scenarios 20 --days 5"
)


@contextmanager
def released_tree() -> Iterator[Path]:
    archive = subprocess.run(["git", "archive", _RELEASE], cwd=HERE, capture_output=True, check=True).stdout
    with TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def figures(tree: Path, code: str, *arguments: str) -> list[float]:
    """What this code prints. It imports the tree's own packages, since the working folder comes first."""
    command = [sys.executable, "-c", code, *arguments]
    return list(map(float, subprocess.run(command, cwd=tree, capture_output=True, check=True).stdout.split()))


def committed_weeks() -> Iterator[Ratio]:
    with released_tree() as released:
        for start in ("2020-01-05", "2020-07-05"):
            (seconds, cost), (old_seconds, old_cost) = (
                figures(tree, _COMMIT_A_WEEK, start) for tree in (HERE, released)
            )
            check_same(cost, old_cost, 0.02)
            yield Ratio(f"committing RTS-GMLC's week from {start}, against 0.3", seconds, old_seconds, 1.3)


def committed_study() -> Iterator[Ratio]:
    """The two releases' rules differ, and so do their bills and the sizes of their programs."""
    with released_tree() as released:
        yield from _studies(released, "rts-gmlc --commitment", "", at_most=0.55)


def study_of_one_market() -> Iterator[Ratio]:
    """Both sides read RTS-GMLC as 0.3 writes it, with no reserve from solar and hydro."""
    with released_tree() as released:
        output_of("convert rts-gmlc --commitment", folder := released / "market", tree=released)
        yield from _studies(released, shlex.quote(str(folder)), " on its market", at_most=math.inf)


def _studies(released: Path, market: str, where: str, at_most: float) -> Iterator[Ratio]:
    for tree in (HERE, released):  # as installing would
        for package in ("sim", "settlement", "scenarios"):
            compileall.compile_dir(tree / package, quiet=1)
    for start in ("2020-01-05", "2020-04-05", "2020-07-05", "2020-10-05"):
        command = f"compare {market} {_STUDY} --start {start}"
        ours, old = (partial(output_of, command, tree=tree) for tree in (HERE, released))
        yield median_ratio(
            f"five designs on five committed days from {start}, against 0.3{where}", ours, old, at_most
        )
