"""What skewed errors, each design, and stores and links add to a month of RTS-GMLC on one core."""

from collections.abc import Iterator
from functools import partial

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
