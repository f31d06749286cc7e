"""How long `explain` takes on a stored year."""

from collections.abc import Iterator
from functools import partial
from shlex import quote
from tempfile import TemporaryDirectory

from benchmarks.measure import Ratio, peak_gb, side_by_side

_MOST_SECONDS = 5.0
_YEAR = "run rts-gmlc --start 2020-01-01 --days 366 --scheme conventional --replay --step 60"


def stored_year() -> Iterator[Ratio]:
    """Each answer is a whole process. It solves nothing, so the scheme and the number of draws hardly matter."""
    with TemporaryDirectory() as folder:
        peak_gb(f"{_YEAR} --out {quote(folder)}")
        for what, option in {"the dearest hour": "", "a farm's worst day": "--name 317_WIND_1"}.items():
            (seconds,) = side_by_side(partial(peak_gb, f"explain {quote(folder)} {option}"))
            yield Ratio(
                f"explaining {what} of a year of RTS-GMLC, against the target", seconds, _MOST_SECONDS, 1
            )
