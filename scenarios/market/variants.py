"""A market with other errors, or without some of its equipment."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from scenarios.market.build import build_market, market_tables, with_farm_distribution, with_settings
from scenarios.market.checks import rows_where
from scenarios.market.model import Market
from scenarios.market.schema import DISTRIBUTIONS, RAMP_COLUMNS
from scenarios.names import fold_key, listed, quoted, suggestion
from scenarios.problems import InputError

OPTIONAL_KINDS = ("storage", "links", "ramps", "reserves")


def with_distribution(market: Market, name: str | None) -> Market:
    """The market with every farm's error of one distribution. None is no change."""
    if name is None:
        return market
    if (distribution := fold_key(str(name))) not in DISTRIBUTIONS:
        cause = f"there is no distribution called {quoted(name)}"
        raise InputError(cause, suggestion(distribution, DISTRIBUTIONS))
    if set(market.renewables.distribution) <= {distribution}:
        return market
    return with_farm_distribution(market, distribution)


def with_short_days(market: Market, hours: int | None) -> Market:
    """Undo a reader's long day, for days of this many hours or else for calendar days."""
    if not market.long_day_note or hours == market.settings.hours:
        return market
    notes = [note for note in market.notes if note != market.long_day_note]
    if len(market.storage) or _ramped_units(market):
        notes.append(
            "The network's hours were cut into days that are cleared apart, so stores and ramps do not join them. "
            f"--hours {market.settings.hours} clears them as one day."
        )
    return with_settings(
        replace(market, notes=tuple(notes), long_day_note=""), hours=24 if hours is None else hours
    )


def _ramped_units(market: Market) -> list[str]:
    series = market.series_of("generators")
    rows = rows_where(market.generators, RAMP_COLUMNS, series, lambda up, down: np.minimum(up, down) < np.inf)
    return [market.generators.name[row] for row in rows]


def _kinds(kinds: str | Iterable[str] | None) -> list[str]:
    entries = [kinds] if isinstance(kinds, str) else kinds or ()
    words = [word for entry in entries for word in map(fold_key, str(entry).split(",")) if word]
    for word in words:
        if word not in OPTIONAL_KINDS:
            raise InputError(
                f"a market cannot be run without {quoted(word)}", suggestion(word, OPTIONAL_KINDS)
            )
    return [kind for kind in OPTIONAL_KINDS if kind in words]


def without(market: Market, kinds: str | Iterable[str] | None) -> Market:
    """The market less any of "storage", "links" and "ramps", given as a list or with commas between."""
    if not (chosen := _kinds(kinds)):
        return market
    tables = market_tables(market)
    for kind in chosen:
        if kind == "ramps":
            names, prefixes = _ramped_units(market), tuple(f"generators.{name}" for name in RAMP_COLUMNS)
            tables["generators"] = tables["generators"].drop(columns=list(RAMP_COLUMNS), errors="ignore")
        else:
            names, prefixes = getattr(market, kind).name, (f"{kind}.",)
            tables[kind] = None
        tables["series"] = {key: one for key, one in tables["series"].items() if not key.startswith(prefixes)}
        note = f"Left out on request: the {kind} ({listed(names, 5)})."
        tables["notes"] += (note if names else f"The market has no {kind} to leave out.",)
    if market.series is not None and not tables["series"]:
        # The days and their draws follow the series' dates, so a constant series keeps them.
        demand = {market.loads.name[0]: market.loads.demand_mw[0]}
        tables["series"]["loads.demand_mw"] = pd.DataFrame(demand, pd.DatetimeIndex(market.times))
    return build_market(**tables, verbatim=True)
