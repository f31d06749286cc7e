"""Sizes past which an input is refused at once. All lie well above real use."""

from scenarios.problems import InputError

_FEWER = "Use fewer, or split the study into parts"
LIMITS = {
    "bytes in a file": 1_000_000_000,
    "buses": 200_000,
    "rows in a table": 1_000_000,
    "totals in a table": 1_000,
    "labels in a table": 1_000,
    "generators": 200_000,
    "loads": 200_000,
    "lines": 500_000,
    "lines times guarded lines": 50_000_000,
    "farms": 2_000,
    "farms and uncertain loads": 4_000,
    "stores": 20_000,
    "links": 50_000,
    "units": 10_000,
    "requirements": 1_000,
    "contracts": 20_000,
    "parties": 5_000,
    "requirements times generators": 5_000_000,
    "rows times hours in a day and its look-ahead": 25_000_000,
    "units and stores times hours": 1_000_000,
    "cases on top of each other": 50,
    "markets in a comparison": 50,
    "values in a sweep": 1_000,
    "values in a sweep times numbers in the market": 250_000_000,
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
