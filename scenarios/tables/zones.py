"""Time zones by name."""

from __future__ import annotations

from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from scenarios.names import fold_key, nearest, quoted
from scenarios.problems import InputError


def time_zone(name: str | None, source: str | None = None) -> tzinfo:
    """The zone with this IANA name, or UTC for none."""
    if name is None:
        return UTC
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        zones = sorted(available_timezones())
        by_city = (zone for zone in zones if fold_key(zone).endswith(f"/{fold_key(name)}"))
        near = next(by_city, None) or nearest(name, zones) or "Europe/Berlin"
        remedy = f"Use an IANA name, such as {near}"
        raise InputError(f"there is no timezone called {quoted(name)}", remedy, source) from None
