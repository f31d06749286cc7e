"""Notes on what is allowed in a market but may surprise its author."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.checks import rows_where
from scenarios.market import Market
from scenarios.names import listed

AnyColumn = TypeVar("AnyColumn")


def series_of(table: str, series: Mapping[str, AnyColumn]) -> dict[str, AnyColumn]:
    """One table's series, by column."""
    return {key.partition(".")[2]: column for key, column in series.items() if key.startswith(f"{table}.")}


def _saves_more_than_it_costs(
    cost: Floats, up_cost: Floats, saving: Floats, up: Floats, down: Floats
) -> Flags:
    up_cost, saving = (np.where(np.isnan(price), cost, price) for price in (up_cost, saving))
    return (saving > up_cost) & (up > 0) & (down > 0)


def offer_notes(market: Market) -> list[str]:
    series = series_of("generators", market.series.columns if market.series else {})
    notes = []
    if {"up_cost", "down_saving"} & series.keys() or not (
        np.isnan(market.generators.up_cost).all() and np.isnan(market.generators.down_saving).all()
    ):
        columns = ("cost", "up_cost", "down_saving", "up_mw", "down_mw")
        rows = rows_where(market.generators, columns, series, _saves_more_than_it_costs)
        if names := [market.generators.name[row] for row in rows]:
            notes.append(
                f"down_saving is above up_cost for {listed(names, 5)}, "
                "so the market will deploy upward and downward reserve there at once."
            )
    if names := [market.lines.name[row] for row in np.flatnonzero(market.lines.limit_mw == 0)]:
        notes.append(
            f"A limit_mw of 0 lets nothing flow on {listed(names, 5)}; an empty cell means no limit."
        )
    return notes


def calendar_notes(market: Market) -> list[str]:
    """Which of the first and last days are partial. Refuses a start date that the series lack."""
    days = market.day_hours
    if not days:
        return []
    notes = []
    for which, hours in {"first": days[0], "last": days[-1]}.items():
        first, last = market.times[hours[0]], market.times[hours[-1]]
        if market.settings.hours == 24:
            # In real time, since some zones change their clocks at midnight.
            before = first.fromtimestamp(first.timestamp() - 3600, first.tzinfo)
            after = last.fromtimestamp(last.timestamp() + 3600, last.tzinfo)
            partial = first.date() in (before.date(), after.date())
        else:
            partial = len(hours) < market.settings.hours
        if partial and not (which == "last" and len(days) == 1):
            notes.append(
                f"The {which} day, {first:%Y-%m-%d}, is partial: the series hold {len(hours)} of its hours."
            )
    return notes
