"""What skewed errors, each design, and stores and links add to RTS-GMLC on one core, and a second market."""

import shlex
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import Ratio, peak_gb, side_by_side

_MONTH = "run rts-gmlc --days 30 --draws 100 --workers 1 "


def months() -> Iterator[Ratio]:
    """Each side is a whole process, with its imports and its inputs."""
    variants = ("", "--distribution beta", "--distribution beta --scheme banded", "--all-equipment")
    normal, beta, banded, equipped = side_by_side(*(partial(peak_gb, _MONTH + more) for more in variants))
    yield Ratio("30 days of RTS-GMLC under cco with beta errors, against normal ones", beta, normal, 2)
    yield Ratio("those days under banded, against cco, both with beta errors", banded, beta, 4)
    yield Ratio("those days under cco with the battery and the link, against none", equipped, normal, 3)


def hedged_month() -> Iterator[Ratio]:
    replay = "run rts-gmlc --days 30 --distribution beta --replay --workers 1 --scheme "
    schemes = ("hedged", "banded", "conventional")
    hedged, *parts = side_by_side(*(partial(peak_gb, replay + scheme) for scheme in schemes), repeats=1)
    yield Ratio(
        "30 replayed days under hedged, against banded and conventional together", hedged, sum(parts), 1.2
    )


def added_battery() -> Iterator[Ratio]:
    with TemporaryDirectory() as folder:
        Path(folder, "market.toml").write_text('base = "rts-gmlc"\n')
        Path(folder, "storage.csv").write_text("name,bus,energy_mwh,discharge_mw\nNew battery,309,800,200\n")
        markets = ("rts-gmlc", shlex.quote(folder))
        commands = (f"compare {' '.join(markets)}", *(f"run {market}" for market in markets))
        together, *apart = side_by_side(*(partial(peak_gb, f"{command} --days 7") for command in commands))
    yield Ratio(
        "7 days of RTS-GMLC compared with an added battery, against two runs", together, sum(apart), 1.1
    )


def uncertain_demand() -> Iterator[Ratio]:
    """With many loads, few draws share an optimal basis, so the conventional market is timed on one and on many."""
    targets = {
        "conventional --draws 1": 1.5,
        "conventional --draws 100": 1.5,
        "cco --line-room gross --draws 100": 5,
        "banded --line-room gross --draws 100": 5,
    }
    for options, at_most in targets.items():
        day = f"run rts-gmlc --workers 1 --scheme {options}"
        jobs = (partial(peak_gb, day + more) for more in (" --demand-sigma-share 0.02", ""))
        uncertain, certain = side_by_side(*jobs, repeats=1)
        yield Ratio(
            f"a day with 51 uncertain loads against none, under {options}", uncertain, certain, at_most
        )
