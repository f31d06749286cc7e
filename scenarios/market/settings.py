"""Settings from a user's keys and values, with messages in place of validation errors."""

import re
from collections.abc import Mapping, Sized
from datetime import UTC, date, datetime, tzinfo
from itertools import pairwise
from typing import Any, Literal, get_origin

from pydantic import ValidationError

from scenarios.limits import check_limit
from scenarios.market.checks import LARGEST_NUMBER
from scenarios.market.schema import Settings
from scenarios.names import UNPRINTABLE, fold_key, quoted, suggestion, tidy
from scenarios.problems import InputError
from scenarios.tables.frames import flag_of
from scenarios.tables.zones import time_zone


def _bad_value(key: str, value: object, source: str | None) -> InputError:
    cause = f"{key} cannot be {quoted(value)}"
    return InputError(cause, f"Make it {Settings.declared(key)['expected']}", source)


def _band_edges(value: Any, source: str | None) -> tuple[float, ...]:
    """From a list, a single number, or the text of a cell such as `1, 2, 3` or `1,5; 3`."""
    parts = [value] if isinstance(value, int | float) else value
    if isinstance(value, str):
        text = tidy(value).strip("[]() ")
        if re.fullmatch(r"\d+,\d+", text):  # one edge with a decimal comma, or two edges
            raise _bad_value("band_edges", value, source)
        parts = text.replace(",", ".").split(";") if ";" in text else re.split(r"\s*,\s*|\s+", text)
    if isinstance(parts, Sized):
        check_limit("band edges", len(parts), source, "Use fewer: the default has three")
    try:
        edges = tuple(-1.0 if isinstance(part, bool) else float(part) for part in parts)
    except (TypeError, ValueError, OverflowError):
        edges = ()
    if not edges or not all(low < high for low, high in pairwise((0, *edges, LARGEST_NUMBER))):
        raise _bad_value("band_edges", value, source)
    return edges


def _tidied(key: str, value: object, source: str | None) -> object:
    """A value as it was meant. Refuses what pydantic would take for something else."""
    if key == "band_edges":
        return _band_edges(value, source)
    if Settings.model_fields[key].annotation is bool:
        return value if (flag := flag_of(str(value))) is None else flag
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
    is_choice = get_origin(Settings.model_fields[key].annotation) is Literal
    return fold_key(text).replace("_", "-") if is_choice else text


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
    if (borne := settings.co2_price_in_offers) is not None and settings.co2_price not in (None, borne):
        cause = f"a CO2 price of {settings.co2_price:g} was given, but the offers were imported with one of {borne:g}"
        raise InputError(cause, "Import the network again, with the new --co2-price or with none", source)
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
