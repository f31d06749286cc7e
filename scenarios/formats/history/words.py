"""What the names of files and columns say by themselves."""

import re
from collections.abc import Collection

from scenarios.names import fold, listed
from scenarios.tables.units import PER_HOUR, POWER

FORECAST, MEASURED, CAPACITY = "forecast", "measured", "capacity"
WARNING = "Warning: "  # opens a note that puts the fit in doubt

_WORDS = {
    FORECAST: r"forecast(?:ed|s)?|prognos(?:e|tizierte?)|predict(?:ed|ions?)|vorhersage|pr[eé]vision",
    MEASURED: r"measure(?:d|ments?)|actuals?(?: aggregated)?|observ(?:ed|ations?)|metered|outturn"
    r"|reali[sz]ed|realisierte?|gemessene?|real.?time",
    CAPACITY: r"(?:installed.?|monitored.?)?capacity",
}
_DAY_AHEAD = r"day.?ahead|(?<![a-z])[jd]-1(?!\d)"  # a forecast, unless another column says so outright
_UNIT = rf"(?<![a-z]){POWER}(?:{PER_HOUR})?(?![a-z])"
_QUANTITIES = {
    "wind": r"wind|[eé]oli",
    "sun": r"sol[ai]i?r|photovolt|\bpv\b",
    "load": r"(?<![a-z])load(?!.?factor)|demand|consum|consomm|verbrauch",
    "price": r"price|preis|prix",
}
_FILLERS = {"generation", "gen", "output", "production", "power"}


def says(pattern: str, name: str) -> bool:
    return re.search(pattern, name, re.IGNORECASE) is not None


def role_of(name: str) -> str | None:
    """The one role that a name speaks of. `Real-time forecast` and `actual_vs_forecast` have none."""
    roles = [role for role, pattern in _WORDS.items() if says(pattern, name)]
    if not roles and says(_DAY_AHEAD, name):
        return FORECAST
    return roles[0] if len(roles) == 1 else None


def quantities(name: str) -> set[str]:
    return {quantity for quantity, pattern in _QUANTITIES.items() if says(pattern, name)}


def with_role(role: str, names: Collection[str]) -> list[str]:
    found = [name for name in names if role_of(name) == role]
    return [name for name in found if says(_WORDS[role], name)] or found


def is_plain_day_ahead(header: str) -> bool:
    """Among forecasts of several horizons, the one that says day-ahead and no more is the market's."""
    return says(_DAY_AHEAD, header) and not stem(header)


def stem(header: str) -> str:
    """What a column is of, without its role and unit: `Wind Onshore [MWh] ...` is of `Wind Onshore`."""
    bare = re.sub("|".join([*_WORDS.values(), _DAY_AHEAD, _UNIT]), "", header.partition("[")[0], flags=re.I)
    return re.sub(r"\(\s*\)", "", bare).strip(" _-./:&")


def subject(header: str) -> tuple[str, ...]:
    """Its stem's telling words: `Generation - Wind Onshore` and `Wind Onshore` are of the same thing."""
    return tuple(word for word in re.findall(r"[^\W_]+", fold(stem(header))) if word not in _FILLERS)


def matching(wanted: str, names: Collection[str]) -> list[str]:
    """The name asked for, or else every name that it is the stem of, or else part of."""
    wanted = wanted.removesuffix("...")  # as a message cuts a long name short
    exact = [name for name in names if fold(name) == fold(wanted)]
    by_stem = [name for name in names if fold(stem(name)) == fold(wanted)]
    return exact or by_stem or [name for name in names if fold(wanted) in fold(name)]


def choices(names: Collection[str], most: int = 20) -> str:
    """Whole, so that one can be pasted into an option."""
    return listed([repr(" ".join(name.split())[:300]) for name in names], most) or "none"
