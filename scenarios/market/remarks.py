"""Notes on what is allowed in a market but may surprise its author."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.market.checks import rows_where
from scenarios.market.model import Market
from scenarios.names import listed, locate, quoted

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
        notes.append(f"A limit_mw of 0 lets nothing flow on {listed(names, 5)}; inf means no limit.")
    farms = market.renewables
    unused = (farms.degrees_of_freedom != farms.columns()["degrees_of_freedom"].default) & (
        np.array(farms.distribution, str) != "student_t"
    )
    if names := [farms.name[row] for row in np.flatnonzero(unused)]:
        notes.append(
            f"degrees_of_freedom does nothing for {listed(names, 5)}, whose distribution is not student_t."
        )
    return notes


def dead_end_notes(market: Market, declared: Sequence[str]) -> list[str]:
    """A bus that is named once, at the end of a line or link, is most likely a slip of the pen."""
    lines, links = market.lines, market.links
    tables = (market.generators, market.renewables, market.loads, market.storage)
    used = np.concatenate([locate(declared, market.buses), *(table.bus for table in tables)])
    ends = np.hstack([[lines.from_bus, lines.to_bus], [links.from_bus, links.to_bus]])
    alone = np.setdiff1d(np.flatnonzero(np.bincount(ends.ravel()) == 1), used)
    if not len(alone):
        return []
    names = (*lines.name, *links.name)
    dead = [names[row] for row in np.flatnonzero(np.isin(ends, alone).any(axis=0))]
    buses = listed([quoted(market.buses[bus]) for bus in alone], 5)
    return [
        f"Nothing can flow on {listed(dead, 5)}, since nothing else is at {buses}. "
        "Check that spelling, or list the bus in the buses table."
    ]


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
