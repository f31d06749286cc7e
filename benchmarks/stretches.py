"""Four committed weeks in two stretches on two workers, against one unbroken chain on one. It needs two idle cores."""

from collections.abc import Iterator
from typing import Any

from benchmarks.measure import Ratio, median_ratio, output_of

_WEEKS = "run rts-gmlc --commitment --scheme conventional --distribution beta --replay --step 60 --days 28"


def two_stretches() -> Iterator[Ratio]:
    runs: dict[str, Any] = {}
    yield median_ratio(
        "28 committed days in two stretches on two workers, against unbroken on one",
        lambda: runs.update(cut=output_of(f"{_WEEKS} --stretch 14 --workers 2")),
        lambda: runs.update(whole=output_of(_WEEKS)),
        0.65,
    )
    cut, whole = (runs[key]["system"]["cost"]["mean"] for key in ("cut", "whole"))
    yield Ratio("the change in their cost", 100 * abs(cut / whole - 1), 0.2, 1, "%")
