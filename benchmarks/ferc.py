"""The largest commitments, against HiGHS's interior point on their bare relaxation. Each is a process of its own."""

import resource
import time
from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

from benchmarks.measure import Ratio, in_gb
from benchmarks.references import BEST_KNOWN, pglib_path
from benchmarks.release import HERE, figures
from scenarios import load_market
from sim.commitment.stage import commit_day, first_state
from sim.dayahead.grid import Grid
from sim.lp.highs import Highs

_INSTANCES = ("ferc/2015-04-01_lw", "ferc/2015-07-01_hw")
_COMMIT = "import sys; from benchmarks.ferc import commit; print(*commit(sys.argv[1]))"


def large_commitments() -> Iterator[Ratio]:
    for name in _INSTANCES:
        seconds, interior_seconds, cost, gap, peak_gb = figures(HERE, _COMMIT, name)
        what = f"{name} (cost {cost:,.0f}, proved within {gap:.2%})"
        yield Ratio(f"{what}, against the interior point", seconds, interior_seconds, 2.5)
        yield Ratio("its memory", peak_gb, 4, 1, "GB")
        if name in BEST_KNOWN:
            yield Ratio("its cost over the best known", 100 * (cost / BEST_KNOWN[name] - 1), 0.2, 1, "%")


def commit(name: str) -> tuple[float, ...]:
    """The commitment begins with the reference's own solve, so that is clocked there, and not made twice."""
    interior, clocked = Highs.interior, []

    @contextmanager
    def timed(highs: Highs) -> Iterator[None]:
        clocked.append(time.process_time())
        with interior(highs):
            yield
        clocked.append(time.process_time())

    began, market = time.process_time(), load_market(pglib_path(name))
    with patch.object(Highs, "interior", timed):
        plan = commit_day(Grid.of(market), 0, first_state(market))
    start, end = clocked
    peak_gb = in_gb(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return time.process_time() - began, end - start, plan.cost, plan.gap, peak_gb
