"""`fit`'s options, given as on the command line or as Python values, in the one form that it works with."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from typing import Any

from scenarios.formats.history.selection import EITHER
from scenarios.formats.history.words import FORECAST, MEASURED
from scenarios.names import fold_key, quoted
from scenarios.problems import InputError

Names = str | Sequence[str]
Pairs = Names | Mapping[str, Any]  # as NAME=VALUE texts, or as a mapping


def several(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Collection) and not isinstance(given, str) else [given]


def one_of(option: str, given: str, known: Collection[str]) -> str:
    found = next((name for name in known if fold_key(name) == fold_key(given)), None)
    if found is None:
        raise InputError(f"there is no {option} called {quoted(given)}", f"Use one of {', '.join(known)}")
    return found


def _pairs(flag: str, given: Pairs | None, form: str) -> list[tuple[str, Any]]:
    if isinstance(given, Mapping):
        return list(given.items())
    pairs = []
    for text in map(str, several(given)):
        # A name may itself start with an equals sign.
        name, equals, value = text[1:].partition("=")
        if not equals:
            raise InputError(f"{flag} is {text!r}", f"Write {flag} {form}")
        pairs.append((text[0] + name, value))
    return pairs


def once_each(flag: str, given: Pairs | None, form: str) -> dict[str, Any]:
    pairs = _pairs(flag, given, form)
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{flag} gives the same name twice", "Keep one of them")
    return dict(pairs)


def rows_wanted(where: Pairs | None) -> dict[str, list[str]]:
    rows: dict[str, list[str]] = {}
    for name, values in _pairs("--where", where, "COLUMN=VALUE"):
        rows.setdefault(name, []).extend(map(str, several(values)))
    return rows


def by_side(option: str, given: Pairs | None, known: Collection[str] | None = None) -> dict[str, str]:
    """A plain value serves either side; `forecast=VALUE` and `measured=VALUE` serve one."""
    written = [str(one).rpartition("=")[::2] for one in several(given)]
    pairs = given.items() if isinstance(given, Mapping) else written
    return {
        EITHER if side == EITHER else one_of("side", side, (FORECAST, MEASURED)): (
            value if known is None else one_of(option, value, known)
        )
        for side, value in pairs
    }


def capacities(given: float | Pairs | None) -> float | str | dict[str, float] | None:
    values = several(given)
    if not values:
        return None
    if len(values) == 1 and not isinstance(given, Mapping) and "=" not in str(values[0]):
        with suppress(ValueError):
            return float(values[0])
        return values[0]
    try:
        pairs = once_each("--capacity", given if isinstance(given, Mapping) else values, "SERIES=MW")
        return {name: float(mw) for name, mw in pairs.items()}
    except ValueError:
        raise InputError("a --capacity is not a number", "Write --capacity SERIES=MW") from None


def time_of_day(flag: str, given: str) -> timedelta:
    found = re.fullmatch(r"(\d\d?)(?::([0-5]\d))?(?::00)?", str(given).strip())
    if found is None or (elapsed := timedelta(hours=int(found[1]), minutes=int(found[2] or 0))) > timedelta(
        1
    ):
        raise InputError(f"{flag} is {quoted(given)}", "Give a time from 00:00 to 24:00")
    return elapsed
