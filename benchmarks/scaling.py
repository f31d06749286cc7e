"""Time and peak memory of whole processes as the work grows."""

import tempfile
import time
from collections.abc import Iterator

from benchmarks.measure import Ratio, peak_gb

_ABOUT_TENFOLD, _ABOUT_FLAT = 11, 1.5


def tenfold() -> Iterator[Ratio]:
    base_seconds, base_gb = _measured("run rts-gmlc --days 6 --draws 10000")
    for what, sizes in (("days", "--days 60 --draws 10000"), ("draws", "--days 6 --draws 100000")):
        seconds, gb = _measured(f"run rts-gmlc {sizes}")
        yield Ratio(f"ten times the {what}: time", seconds, base_seconds, _ABOUT_TENFOLD)
        yield Ratio(f"ten times the {what}: memory", gb, base_gb, _ABOUT_FLAT, "GB")


def memory() -> Iterator[Ratio]:
    for what, command, limit_gb in (
        ("a year of RTS-GMLC at 1,000 draws", "run rts-gmlc --start 2020-01-01 --days 366 --workers 2", 1),
        ("a compared day of RTS-GMLC at 1,000 draws", "compare rts-gmlc", 2),
    ):
        with tempfile.TemporaryDirectory() as folder:
            seconds, gb = _measured(f"{command} --draws 1000 --out {folder}")
        yield Ratio(f"{what}, stored ({seconds:.0f} s): memory against its limit", gb, limit_gb, 1, "GB")


def _measured(command: str) -> tuple[float, float]:
    start = time.perf_counter()
    gb = peak_gb(command)
    return time.perf_counter() - start, gb
