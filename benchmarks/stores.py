"""What it costs to let RTS-GMLC's battery respond, against its only trading. Each side is a whole process."""

from collections.abc import Iterator
from functools import partial

from benchmarks.measure import Ratio, peak_gb, side_by_side

_TRADING = "run rts-gmlc --all-equipment --balancing system --workers 1 "
_RESPONDING = _TRADING + "--storage-value 25 "


def responding() -> Iterator[Ratio]:
    for what, options, at_most in (
        ("30 days under cco", "--days 30 --draws 100", 2),
        ("30 days under banded", "--days 30 --draws 100 --scheme banded --distribution beta", 2),
        ("100 draws of a day under conventional", "--draws 100 --scheme conventional", 3),
        ("100 draws of a day under hedged", "--draws 100 --scheme hedged --distribution beta", 3),
    ):
        seconds = side_by_side(
            *(partial(peak_gb, run + options) for run in (_RESPONDING, _TRADING)), repeats=1
        )
        yield Ratio(
            f"{what} with the battery responding, against only trading", seconds[0], seconds[1], at_most
        )
    base_gb = peak_gb(_RESPONDING + "--days 3 --draws 10000")
    for what, options in (("days", "--days 30 --draws 10000"), ("draws", "--days 3 --draws 100000")):
        yield Ratio(
            f"its memory with ten times the {what}", peak_gb(_RESPONDING + options), base_gb, 1.5, "GB"
        )
