"""What the user asked for, and what the names of files and columns say by themselves."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from scenarios.names import fold, listed, quoted

FORECAST, MEASURED, CAPACITY = "forecast", "measured", "capacity"
UNITS = {"kW": 1e-3, "MW": 1.0, "GW": 1e3, "kWh": 1e-3, "MWh": 1.0, "GWh": 1e3}  # in MW or MWh
_WORDS = {
    FORECAST: r"forecast(?:ed|s)?|prognos(?:e|tizierte?)|predict(?:ed|ions?)|vorhersage|pr[eé]vision",
    MEASURED: r"measure(?:d|ments?)|actuals?|observ(?:ed|ations?)|metered|outturn|reali[sz]ed|realisierte?"
    r"|gemessene?|real.?time",
    CAPACITY: r"(?:installed.?|monitored.?)?capacity",
}
_DAY_AHEAD = r"day.?ahead"  # a forecast, unless another column says so outright
_UNIT = r"(?<![a-z])[kmg]wh?(?![a-z])"


@dataclass(frozen=True)
class Selection:
    """Which rows and columns to read, and how. Whatever is left empty is found from the files."""

    forecast: Sequence[str] = ()
    measured: Sequence[str] = ()
    column: Sequence[str] = ()
    time: Sequence[str] = ()
    group: Sequence[str] = ()
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    capacity: float | str | Mapping[str, float] | None = None
    unit: str | None = None
    timezone: str | None = None
    day_first: bool | None = None
    sheet: str | None = None

    def wanted(self, role: str) -> Sequence[str]:
        if role == CAPACITY:
            return [self.capacity] if isinstance(self.capacity, str) else []
        return self.forecast if role == FORECAST else self.measured


def says(pattern: str, name: str) -> bool:
    return re.search(pattern, name, re.IGNORECASE) is not None


def role_of(name: str) -> str | None:
    """The one role that a name speaks of. `Real-time forecast` and `actual_vs_forecast` have none."""
    roles = [role for role, pattern in _WORDS.items() if says(pattern, name)]
    if not roles and says(_DAY_AHEAD, name):
        return FORECAST
    return roles[0] if len(roles) == 1 else None


def with_role(role: str, names: Collection[str]) -> list[str]:
    found = [name for name in names if role_of(name) == role]
    return [name for name in found if says(_WORDS[role], name)] or found


def is_plain_day_ahead(header: str) -> bool:
    """Among forecasts of several horizons, the one that says day-ahead and no more is the market's."""
    return says(_DAY_AHEAD, header) and not stem(header)


def unit_of(name: str) -> str | None:
    found = re.search(_UNIT, name, re.IGNORECASE)
    return next((unit for unit in UNITS if found and unit.lower() == found[0].lower()), None)


def stem(header: str) -> str:
    """What a column is of, without its role and unit: `Wind Onshore [MWh] ...` is of `Wind Onshore`."""
    bare = re.sub("|".join([*_WORDS.values(), _DAY_AHEAD, _UNIT]), "", header.partition("[")[0], flags=re.I)
    return re.sub(r"\(\s*\)", "", bare).strip(" _-./:&")


def matching(wanted: str, names: Collection[str]) -> list[str]:
    """The name asked for, or else every name that it is the stem of, or else part of."""
    exact = [name for name in names if fold(name) == fold(wanted)]
    by_stem = [name for name in names if fold(stem(name)) == fold(wanted)]
    return exact or by_stem or [name for name in names if fold(wanted) in fold(name)]


def choices(names: Collection[str], most: int = 20) -> str:
    return listed([quoted(name) for name in names], most) or "none"
