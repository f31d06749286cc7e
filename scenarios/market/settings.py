"""Settings from a user's keys and values, with messages in place of validation errors."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import UTC, date, datetime, tzinfo
from typing import Any

from pydantic import ValidationError

from scenarios.market.checks import LARGEST_NUMBER
from scenarios.market.schema import Settings
from scenarios.names import UNPRINTABLE, fold, fold_key, quoted, suggestion, tidy
from scenarios.problems import InputError
from scenarios.tables.zones import time_zone

_MOMENT = "a date and time, such as 2020-07-01T00:00:00Z"
_EXPECTED = {
    "name": "one line of text",
    "epsilon": "a chance above 0 and below 0.5, such as 0.01",
    "hours": "a whole number from 1 to 168",
    "balancing": '"bus" or "system"',
    "renewable_price": '"low" or "high"',
    "base_mva": "a positive number, such as 100",
    "timezone": 'an IANA zone, such as "Europe/Berlin"',
    "autocorrelation": "a number from 0 to 1",
    "start": "a date, such as 2020-07-01",
    "fitted_from": _MOMENT,
    "fitted_to": _MOMENT,
}


def _bad_value(key: str, value: object, source: str | None) -> InputError:
    return InputError(f"{key} cannot be {quoted(value)}", f"Make it {_EXPECTED[key]}", source)


def _tidied(key: str, value: object, source: str | None) -> object:
    """A value as it was meant. Refuses what pydantic would take for something else."""
    timed = key in ("start", "fitted_from", "fitted_to")
    if isinstance(value, bool) or (timed and not isinstance(value, str | date)):
        raise _bad_value(key, value, source)
    if not isinstance(value, str):
        return str(value) if key == "name" and isinstance(value, int) else value
    text = tidy(value)
    if UNPRINTABLE.search(text):
        raise _bad_value(key, value, source)
    if timed:
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            raise _bad_value(key, value, source) from None
    return fold(text) if key in ("balancing", "renewable_price") else text


def make_settings(given: Settings | Mapping[str, Any] | None, source: str | None = None) -> Settings:
    """Checked settings. A value of None stands for the default."""
    values: dict[str, Any] = {}
    for spelling, value in dict(given or {}).items():
        key = fold_key(str(spelling))
        if key not in Settings.model_fields:
            remedy = suggestion(key, Settings.model_fields)
            raise InputError(f"there is no setting called {quoted(spelling)}", remedy, source)
        if key in values:
            raise InputError(f"{key} is set twice", "Keep one of them", source)
        if value is not None:
            values[key] = _tidied(key, value, source)
    try:
        settings = Settings(**values)
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        raise _bad_value(key, values[key], source) from None
    if not 1 / LARGEST_NUMBER <= settings.base_mva <= LARGEST_NUMBER:
        raise _bad_value("base_mva", settings.base_mva, source)
    if 1 - settings.epsilon == 1:
        raise InputError(f"an epsilon of {settings.epsilon} needs an endless margin", "Raise it", source)
    return _with_fitted_period_in_utc(settings, time_zone(settings.timezone, source), source)


def _with_fitted_period_in_utc(settings: Settings, zone: tzinfo, source: str | None) -> Settings:
    moments = {}
    for key in ("fitted_from", "fitted_to"):
        if (moment := getattr(settings, key)) is not None:
            try:
                seconds = moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
                moments[key] = datetime.fromtimestamp(seconds, UTC)
            except (OverflowError, ValueError):
                raise _bad_value(key, moment, source) from None
    return settings.model_copy(update=moments)
