"""Sizes past which an input is refused at once. All lie well above real use."""

from scenarios.problems import InputError

_FEWER = "Use fewer, or split the study into parts"
LIMITS = {
    "bytes in a file": 1_000_000_000,
    "buses": 200_000,
    "rows in a table": 1_000_000,
    "farms": 2_000,
    "scenarios": 100_000,
    "scenarios times hours in a day with stores, ramps or units": 50_000,
    "band edges": 200,
    "draws a day": 1_000_000_000,
    "days": 100_000,
    "hourly values made from heavy weightings": 10_000_000,
    "workers": 512,
}


def check_limit(what: str, count: int, file: str | None = None, remedy: str = _FEWER) -> None:
    """Refuse a count above its entry in LIMITS."""
    if count > LIMITS[what]:
        raise InputError(f"{count:,} {what} is above the limit of {LIMITS[what]:,}", remedy, file)
